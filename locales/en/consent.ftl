## The consent page

consent-title = Allow { $app }
consent-heading = Allow { $app } to use your account?
consent-continue-title = Continue to { $app }
consent-continue-heading = Continue to { $app }?
consent-signed-in-as = Signed in as { $user }
consent-not-you = Not you?
consent-device-code = Allow this only if you started it yourself, and your device shows this code:
consent-able-to = It will be able to:
consent-untick = Untick what you don’t want to allow. The app may then work only in part.
consent-untick-allowed = Untick what you don’t want to allow. The app then loses it on your other devices too, and may work only in part.
consent-nothing-ticked = Tick at least one, or choose “Don’t allow”.
consent-resources = This access is for { $resources }.
consent-resource = { $url }
consent-named-resource = { $name } ({ $url })
consent-name-from-host = This app’s name comes from { $host }, and nobody here has checked it.
consent-name-unchecked = This app chose its own name, and nobody here has checked it.
consent-return-to = You will then return to { $destination }.
consent-return-to-device = You will then return to an app on this device ({ $place }).
consent-allow = Allow
consent-deny = Don’t allow

## For how long

consent-lasts-once = This access lasts { $duration } each time you sign in to the app.
consent-lasts-in-session = This access lasts until you sign out, and { $duration } at most.
consent-lasts-offline = This access lasts up to { $duration }, even after you sign out.
# $choice is the description of offline_access.
consent-lasts-without-offline = Without “{ $choice }”, it lasts until you sign out, and { $duration } at most.
# $account is a link with the words of consent-your-account.
consent-remembered = Your choice is remembered until you change it in { $account }.
consent-your-account = your account

## The app’s own links

consent-links-from = From { $app }:
consent-website = Website
consent-privacy-policy = Privacy policy
consent-terms = Terms of service

## Scopes. Each follows consent-able-to.

scope-openid = Recognise you when you sign in
scope-profile = See your name and basic profile
scope-email = See your email address
scope-address = See your postal address
scope-phone = See your phone number
scope-groups = See which groups you belong to
scope-roles = See which roles you have
scope-offline_access = Keep this access while you are away
# For a scope that has no description.
consent-other-scope = Act for you with the permission { $scope }
