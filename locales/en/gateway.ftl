## The gateway's pages for browser apps

gateway-no-access-title = You don’t have access to this
gateway-no-access = Ask your administrator, or use another account. Once you have been given access, sign in again.
gateway-review-consent = Review permissions
gateway-weak-login-title = This needs a newer or stronger sign-in
gateway-weak-login = The service that you signed in with didn’t confirm one. Start again, and if it happens again, give your administrator these details.
gateway-not-signed-in-title = You’re not signed in
gateway-not-signed-in = The sign-in was cancelled or took too long, or cookies are blocked.
gateway-denied = The sign-in was cancelled, or your account has no access to this app. Once you have been given access, sign in again.
gateway-too-many-requests-title = Too many requests
gateway-refused-title = This page can’t be shown
gateway-refused = If it happens again, give your administrator these details.
gateway-sign-out-title = Sign out?
gateway-sign-out = This signs you out of this app in this browser.
gateway-sign-out-unfinished-title = Signing out isn’t finished
gateway-sign-out-unfinished = The service that you signed in with can’t be reached. Until you sign out there, anyone at this browser can get back in. Wait a moment, then try again.
gateway-signed-out-here-title = You’re signed out of this app only
gateway-signed-out-here = Sign out of the service that you signed in with, too. Until then, anyone at this browser can get back in.
gateway-detail-service = Service
