## Next steps

next-account = Go to your account
next-app = Back to { $app }
next-the-app = Back to the app
next-page = Back to where you were
next-device-code = Enter a code
next-go-there = Go there

## The issuer’s home page, and pages that pass the browser on

home-title = Welcome
home-lead = To sign in to an app, start from that app. Here you can look after your account.
returning-title = Returning to the app
press-continue = If nothing happens, press Continue.

## Why someone who is signed in is asked for more

reason-recent-login = { $app } asks you to sign in again, to be sure that it’s still you.
reason-other-upstream = { $app } asks you to sign in another way than you did.
reason-other-person = { $app } asks for another account than the one that is signed in here.
reason-second-factor = You’re signed in, but { $app } asks for a second step.
reason-first-second-factor = { $app } asks for a second step. Sign in again to set one up.
reason-no-access = Your account has no access to { $app }. If you have been given access since you signed in, sign in again.
reason-page-recent-login = This needs a recent sign-in, to be sure that it’s still you.
reason-own-login = This change needs your password or a passkey. Signing in through another service isn’t enough.
reason-page-second-factor = You’re signed in, but this needs your second step too.

## Error pages: titles

error-busy = Too many requests
error-not-found = Page not found
error-start-again = Please start again
error-request = This request can’t be completed
error-needs-password = This needs your password

## Error pages: what happened

error-not-found-advice = There is nothing at this address. Check the link, or go back to the app.
error-request-advice = If it happens again, give your administrator these details.
error-app-request-advice = The app that sent you here asked in a way that we can’t accept. If it happens again, give its owner these details.
error-needs-password-advice = This site takes no passwords. Make the change at { $site }.
error-stale-form = This page was out of date, or did not come from this site. Nothing was changed.
error-sign-in-ended = This sign-in is already finished, or took too long. You can also go back to the app and sign in from there.
error-other-browser = This sign-in began in another browser, or cookies are blocked. Allow cookies, then start again from the app.
error-stale-answer = This answer was used before, or belongs to an earlier try.
error-way-unavailable = This way of signing in is not available any more.
error-signed-out = You have been signed out, and nothing was changed.
