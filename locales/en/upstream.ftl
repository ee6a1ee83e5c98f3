## Signing in through another service, whose name is $name

upstream-continuing = Continuing to { $name }
upstream-receiving = Signing you in
upstream-receiving-advice = If nothing happens, go back to the app and start again.
upstream-needs-script = This way of signing in needs JavaScript.
upstream-back = Back to sign-in
upstream-unavailable = { $name } isn’t working right now
upstream-unavailable-advice = Try again in a moment. If it keeps happening, give your administrator this reference.
upstream-not-allowed = This account can’t sign in here
upstream-not-allowed-advice = Try another account, or ask your administrator for access and give them this reference. Once you have been given access, sign in again.
upstream-suspended = Your link to { $name } has to be confirmed
upstream-suspended-advice = Your password has changed since it was made. Sign in with the new password and confirm the link under Security in your account, or ask your administrator.
upstream-cancelled = { $name } didn’t sign you in
upstream-cancelled-advice = It was cancelled or refused there. You can try again.
upstream-failed = Signing in with { $name } didn’t work
upstream-failed-advice = We couldn’t accept its answer. If it happens again, give your administrator this reference.

upstream-ended = Signing in was cancelled or refused at { $name }.
