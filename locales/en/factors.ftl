## The second step of a sign-in

factors-verify-title = Confirm it’s you
factors-not-you = Not you?
factors-app-code = Code from your authenticator app
factors-code-refused = That code is wrong, or has been used. Try another.
factors-use-recovery-code = Use a recovery code
factors-lost-device = Lost your device?
factors-go-back = Go back
factors-recovery-code = Recovery code
factors-recovery-code-hint = Each works once. Afterwards you can replace what you lost.
factors-lost-codes-too = Lost your recovery codes too?
factors-no-codes-left = You have no recovery codes left
factors-ask-administrator = Ask your administrator at { $site } to reset your two-step sign-in. You can then sign in without it and set it up anew. A new password won’t get you past this step.

## Using a passkey

factors-use-your-passkey = Use your passkey
factors-cannot-use-passkey = This browser can’t use your passkey, or has JavaScript turned off.
factors-passkey-unused = No passkey was used. Try again, or use another way.
factors-passkey-refused = That passkey didn’t work here. Try again, or use another way.
factors-passkey-too-late = That took too long. Use your passkey again.
factors-page-expired = This page is out of date. Reload it to sign in.
factors-passkeys-need-host = Passkeys need a site with a host name, not an address.

## Setting up a factor

factors-enrol-title = Set up two-step sign-in
factors-add-app-title = Set up an authenticator app
factors-add-passkey-title = Add a passkey
factors-new-step-title = Set up a new second step
factors-replace-app-title = Replace your authenticator app
# $name is the app or the site that demands it.
factors-required-lead = { $name } needs a second way to know it’s you.
factors-first-lead = From now on, you’ll confirm each sign-in with a second step.
factors-further-lead = Your other ways to confirm a sign-in keep working.
factors-replace-app-lead = The old app works until you enter a code from the new one, and never after that.
factors-create-passkey = Create a passkey
factors-name-label = Name of the passkey
factors-name-hint = It helps you tell your passkeys apart. Administrators see it too.
factors-name-refused = Give the passkey a name on one line, of up to { $most } characters.
factors-cannot-make-passkey = This browser can’t make a passkey, or has JavaScript turned off.
factors-passkey-known = This device already has a passkey for your account.
factors-passkey-not-made = No passkey was made. Try again, or use another way.
factors-passkey-not-added = That passkey couldn’t be added. Try again.
factors-too-many-passkeys = You have as many passkeys as you can. Remove one first.
factors-or-app = or use an app
factors-scan = Scan this with an authenticator app.
factors-open-in-app = Or open it in an app on this device.
factors-qr-code = QR code of the key below
factors-key = To type it in, use this key:
factors-first-code = The code that the app shows
factors-first-code-wrong = That code is wrong. Try the next one, and check your phone’s clock.
factors-turn-on = Turn on

## New recovery codes

factors-codes-title = Save your recovery codes
factors-codes-lead = If you lose your device, each of these stands in for it once. Print them or put them in a password manager.
factors-codes-only-these = Only these codes work. Once you confirm, they are never shown again.
factors-codes-made-anew = You didn’t confirm that you saved the codes you were shown before. These replace them.
factors-codes-saved = I’ve saved them
factors-outdated-title = Your recovery codes have changed
factors-outdated-lead = Since that page was shown, its codes were replaced or one of them was used. If you’re not sure which codes work, get new ones under Security in your account.

## After a recovery code, or a change of factors

factors-used-title = You used a recovery code
factors-used-lead = { $count ->
    [0] That was your last one. Get new codes now, or you could be shut out.
    [one] You have { $count } code left.
   *[other] You have { $count } codes left.
}
factors-used-lost-app = If you have lost your authenticator app, replace it now. The old one then stops working.
factors-used-lost-passkey = If you have no passkey that works here, set up a new second step now.
factors-used-remove-passkey = A lost passkey works until you remove it, under Security in your account.
factors-used-change-later = You can replace a lost device and get new codes under Security in your account.
factors-get-new-codes = Get new recovery codes
factors-replaced-title = Your authenticator app is replaced
factors-replaced-lead = Codes from the old one no longer work.
factors-changed-title = Your two-step sign-in has changed
factors-sign-out-offer = Other devices or apps still have access to your account. If you lost a device, or someone else may have got in, sign them out.
factors-sign-out-others = Sign out all others
factors-see-devices = See your devices
factors-not-now = Not now

## The Security tab. A button's long label is for screen readers, and must contain its short one.

factors-security-title = Security
factors-password-hint = Change it if anyone else may know it.
factors-no-password = You have none yet.
factors-password-kept = Your password is kept by { $keeper }, so it can’t be changed here.
factors-password-kept-by-upstream = Your password is kept by the service that you sign in with, so it can’t be changed here.
factors-password-kept-in-configuration = Your password is kept by your administrator, in the server’s configuration, so it can’t be changed here.
profile-kept-by-upstream = These details are kept by the service that you sign in with, so they can’t be changed here.
factors-change = Change
factors-change-password = Change password
factors-two-step = Two-step sign-in
factors-on = On
factors-off = Off
factors-passkey = Passkey
factors-another-passkey = Another passkey
factors-passkey-signs-in = Sign in with your fingerprint, face or screen lock.
factors-passkey-confirms = Confirm it’s you with your fingerprint, face or screen lock.
factors-added = Added { $day }
factors-last-used = last used { $day }
factors-never-used = not used yet
factors-for-host = for { $host }
factors-add = Add
factors-set-up = Set up
factors-rename = Rename
factors-rename-passkey = Rename the passkey { $name }
factors-remove-passkey = Remove the passkey { $name }
factors-app = Authenticator app
factors-app-hint = Type a six-digit code from an app on your phone.
factors-replace = Replace
factors-replace-app = Replace the authenticator app
factors-remove-app = Remove the authenticator app
factors-codes = Recovery codes
factors-codes-left = { $count } left, for when you lose your device. Replacing them ends the old ones.
factors-running-out = Running out
factors-replace-codes = Replace the recovery codes
factors-codes-already-replaced = Recovery codes are shown only once, and reloading has not replaced them. If you didn’t save them, replace them again.
factors-unsaved = Not saved
factors-unsaved-hint = Save them now. Without them, losing your device could shut you out.
factors-show-codes = Show the recovery codes
factors-step-needed = Your account needs a second step. Add another before you remove this one. An authenticator app can also be replaced.
factors-links = Linked accounts
factors-suspended = Suspended
factors-link-is-origin = Your account comes from here, so it can’t be unlinked.
factors-linked-on = Linked on { $day }
factors-link-to-confirm = Linked on { $day }, before your password changed. Confirm it if it’s yours, and otherwise unlink it.
factors-link-for-administrator = Linked on { $day }, before your password changed. Ask your administrator to confirm it if it’s yours, and otherwise unlink it.
factors-link-hint = Link it to sign in with it here.
factors-link = Link
factors-link-named = Link { $name }
factors-confirm = Confirm
factors-confirm-link = Confirm { $name }
factors-unlink = Unlink
factors-unlink-named = Unlink { $name }
factors-unlink-needs-password = You need a password here before you unlink this, or you could be shut out.
factors-unlink-needed-elsewhere = Another of our sites takes no password, so without this you could be shut out there. Ask your administrator to unlink it.

## Removing, replacing and renaming

factors-remove-app-title = Remove your authenticator app?
factors-remove-app-lead = Its codes will stop working at once. To use an app again, you’ll have to set it up anew.
factors-remove-passkey-title = Remove this passkey?
factors-remove-passkey-lead = The passkey { $name } will stop working at once, on every device that has it.
factors-remove-others-stay = Your other second steps and your recovery codes keep working.
factors-remove-last = It is your last second step. Two-step sign-in will be turned off, and your recovery codes will stop working.
factors-remove-last-here = Your remaining passkeys are for other sites. Here you’ll need a recovery code for each sign-in, until you add another second step.
factors-changed-meanwhile = Your second steps have changed since that page was shown, so nothing was removed. Check again.
factors-replace-codes-title = Replace your recovery codes?
factors-replace-codes-lead = The codes that you have now will stop working at once, wherever you saved or printed them.
factors-replace-codes-next = The next page shows new ones. Be ready to save them.
factors-unlink-title = Unlink this account?
factors-unlink-lead = Your account at { $name } will no longer sign you in here, and the sign-ins that came through it will end.
factors-unlink-password-stays = You can still sign in with your password.
factors-unlink-signs-out = You signed in to this browser that way, so you’ll have to sign in again, with your password.
factors-rename-title = Rename your passkey

## What an account page says after a change

account-form-too-late = You had been signed out before you sent that, so nothing was changed. Please try again.
done-confirmed = Thanks, it’s you. Nothing has changed yet: choose it again.
done-profile-saved = Saved. Apps see the change the next time they ask.
done-email-requested = We’re sending a link to that address. Open it within a day to confirm it.
done-password-changed = Password changed. Your other sign-ins have ended. Check that everything below is yours.
done-app-added = Your authenticator app is set up.
done-app-replaced = Your authenticator app is replaced. Codes from the old one no longer work.
done-app-removed = Authenticator app removed.
done-passkey-added = Passkey added.
done-passkey-renamed = Passkey renamed.
done-passkey-removed = Passkey removed. You can delete it from your device too.
done-codes-replaced = Your recovery codes are replaced. The old ones no longer work.
done-linked = Linked. You can now sign in with it.
done-unlinked = Unlinked.
