## Signing out at the provider

signout-question = Sign out?
signout-question-lead = This ends your sign-in in this browser. An app may keep you signed in until you sign out there too.
signout-done-title = Signed out
signout-done = You’re signed out
signout-done-lead = An app may keep you signed in until you sign out there too.
signout-returning = Returning to the app. If nothing happens, press Continue.
# The title of a hidden frame.
signout-frame = Signing out of an app
signout-declined = You’re still signed in
signout-declined-lead = Nothing has changed.
signout-failed = Signing out didn’t work
signout-failed-advice = We couldn’t accept the request, so you may still be signed in. You can sign out here. If it happens again, give the app’s owner these details.
