## The account pages

account-tab-apps = Apps
account-tab-profile = Profile
account-tab-security = Security
account-tab-devices = Devices

## Apps

apps-allowed-heading = Apps that you have allowed
apps-none = None yet. An app appears here once you allow it to use your account.
apps-unasked-heading = Apps that did not have to ask you
apps-allowed-on = Allowed on { $day }
apps-last-signed-in = Last signed in on { $day }
apps-approved = Your administrator has approved this app, so it gets access whenever you sign in to it.
apps-remove-access = Remove access
apps-end-access-for-now = End access for now
apps-telling-title = Asking the app to sign you out
apps-telling = If nothing happens, press Continue.
apps-access-removed = Access removed. The app has to ask you again.
apps-access-ended-for-now = Access ended for now. The app gets it again, without asking, when you next sign in to it.
apps-scope-removed = Permission removed. The app keeps what it has already seen, and may ask you to sign in again.
apps-told = We’re asking the app to sign you out.
apps-told-here = We’ve asked the app to sign you out in this browser. Anywhere else, sign out in the app itself.
apps-not-told = We couldn’t tell the app. If you’re still signed in there, sign out in the app itself.

## Devices

devices-heading = Where you are signed in
devices-this-device = This device
# $site is another of the operator's sign-in sites.
devices-at-site = at { $site }
devices-by-code = Device signed in by code on { $when }
devices-keeps-access = App that has kept access since { $when }
devices-end-access = End access
devices-nowhere-else = Nowhere else.
devices-own-sign-ins = An app can keep you signed in by itself for longer than is shown here.
devices-unrecognised = If you don’t recognise one, also change your password.
devices-earlier-grants = Some apps still have access from earlier sign-ins. Signing out all others ends that too.
devices-earlier-apps = Some apps may still have you signed in after a sign-in here expired. Signing out all others asks them to end that.
devices-admin-tokens = Signing out all others also ends your tokens for the admin API.
devices-sign-out-others = Sign out all others
devices-browser-ended = That sign-in has ended, and so has the access that it gave to apps and devices.
devices-holder-ended = Its access has ended.
devices-others-ended = Your other sign-ins have ended, and so has the access of your other devices.
devices-some-apps-told = Apps that we can reach are being asked to sign you out. Any other may keep you signed in until you sign out there.
# $time is a duration, such as "5 minutes".
devices-tokens-linger = Some services may still honour the earlier access for up to { $time }.

## Browsers

browser-alone = { $browser }
browser-on-system = { $browser } on { $system }
browser-unknown = Unknown browser
browser-unknown-on-system = Unknown browser on { $system }

## Signing a device in by its code

device-title = Connect a device
device-lead = Enter the code that your device or program shows.
device-code = Code
device-warning = Never enter a code that someone else sent you: it would give them your account.
device-wrong-code = That code is wrong or has expired. Check it on your device, or get a new one there.
device-allowed-title = Your device is signed in
device-allowed = Go back to it. It can take a few seconds to notice.
device-see-devices = See your devices
device-another-code = Enter another code
device-denied-title = The device was not let in
device-denied = Its code no longer works. To try again, get a new one on the device.
device-refused-account = This account may not use { $app }. Ask your administrator for access and give them this reference, or sign out to use another account. Then get a new code on the device.
device-refused-request = { $app } asked for something that it may not have. Get a new code on the device. If it happens again, give your administrator this reference.
