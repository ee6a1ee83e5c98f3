## Mail. $site is the provider's name. A message that ends in a colon is followed by a link.

mail-subject = { $site }: { $topic }
mail-several-accounts = Several accounts at { $site } have this address. Each has a link of its own below, and signs in with its user name.
mail-invitation-subject = You are invited
mail-invitation = You are invited to { $site }. Your user name is { $username }. Choose your password here, within a week:
mail-invitation-again = You are invited to { $site }. Your user name is { $username }. This link replaces the earlier one. Choose your password here, before { $until }:
mail-invitation-expired-subject = Your invitation no longer works
mail-invitation-expired = Your invitation to { $site } no longer works. Ask your administrator for a new one.
mail-reset-subject = Choose a new password
mail-reset = Someone asked to reset the password of { $username } at { $site }. Choose a new one here, within an hour:
mail-reset-closing = If it wasn't you, ignore this message. Your password stays as it is.
mail-admin-reset = An administrator of { $site } has made a link for { $username }. Choose a new password here, within a day:
mail-address-subject = Confirm your email address
mail-address = Confirm this address for { $username } at { $site }, within a day:
mail-address-closing = If that account isn't yours, ignore this message.
mail-sign-up-subject = Finish your account
mail-sign-up = Finish your account at { $site } here, within a day:
mail-sign-up-closing = If you didn't ask for one, ignore this message. None has been made.

## To someone who signs up with an address that is in use

mail-has-account-subject = You already have an account
mail-sign-up-asked = Someone asked for an account at { $site } with this address.
mail-has-account = There already is one: sign in as { $username }. If you have forgotten its password:
mail-has-accounts = There already are several, with these user names: { $usernames }. If you have forgotten a password:
mail-has-account-no-reset = There already is one. If you can't sign in to it, ask your administrator. Otherwise sign in here:

## Notices. Each of the short messages is a subject, and the first line of its mail.

mail-notice-account = This is about the account { $username } at { $site }.
mail-notice-advice = If you didn't expect that, tell your administrator at once, and check your account:
mail-notice-email-changed = Your email address was changed
mail-notice-password-changed = Your password was changed
mail-notice-app-added = An authenticator app was added
mail-notice-app-replaced = Your authenticator app was replaced
mail-notice-app-removed = Your authenticator app was removed
mail-notice-passkey-added = A passkey was added
mail-notice-passkey-removed = A passkey was removed
mail-notice-codes-replaced = Your recovery codes were replaced
mail-notice-code-used = A recovery code was used
mail-notice-linked = Another way to sign in was linked
mail-notice-unlinked = A way to sign in was unlinked
mail-notice-admin-password = An administrator removed your password
mail-notice-admin-app = An administrator removed your authenticator app
mail-notice-admin-passkey = An administrator removed one of your passkeys
mail-notice-admin-codes = An administrator removed your recovery codes
mail-notice-admin-factors = An administrator removed your second factors
mail-notice-admin-unlinked = An administrator unlinked a way to sign in
