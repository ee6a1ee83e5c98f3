## Asking for a mail

email-reset-title = Reset your password
email-reset-lead = We’ll email you a link to choose a new one. If you were invited, you get your invitation again.
email-sign-up-lead = We’ll email you a link to choose a password.
email-send = Send the link
email-back-to-sign-in = Back to sign in
email-no-name = Enter your user name or your email address.
email-no-address = Enter an email address, such as name@example.com.
email-too-often = That has been asked for too often. Look in your spam folder, or try again in an hour.
email-ask-administrator = Ask your administrator
email-no-reset = They can help you sign in again.
email-no-sign-up = Accounts here are by invitation.
email-sent-title = Check your email
email-reset-sent = If that account has a confirmed address or an open invitation, a link is on its way there. Use the newest one. If nothing arrives, ask your administrator.
email-sign-up-sent = We’re sending you a message that says how to go on. If it doesn’t arrive, look in your spam folder.
email-ask-again = Nothing arrived? Ask again

## Opening a link

email-welcome-title = Welcome
email-welcome-lead = Choose a password to finish your account.
email-welcome-button = Finish
email-choose-title = Choose a new password
email-choose-lead = Your sign-ins on all devices will end.
email-choose-button = Change password
email-bad-name = A name is one line of at most 200 characters.
email-ready-title = Your account is ready
email-password-changed-title = Password changed
email-sign-in-as = You can now sign in as { $username }.
email-check-security = Then look under Security: remove any passkey or app that isn’t yours, and confirm your linked accounts.
email-continue-to = Continue to { $app }
email-open-app = To use { $app }, open it again and sign in there.
email-to-account = Go to your account
email-gone-title = This link no longer works
email-gone = It has been used or replaced, or it is too old.
email-gone-used = It has already been used. If that was you, there is nothing more to do with it.
email-gone-administrator = If you still need one, ask your administrator.
email-new-link = Ask for a new link

## Changing the address

email-change-title = Your email address
email-change-lead = We’ll send a link there. Nothing changes until you open it.
email-change-renames = Your address is also your user name, so that changes too.
email-already-yours = That is already your confirmed address.
email-confirm-title = Confirm your address
email-confirm-lead = Use { $email } for this account?
email-confirm = Confirm
email-confirmed-title = Address confirmed
email-confirmed = { $email } is now the address of your account.
email-renamed = It is also your new user name. { $old } no longer signs you in.
email-other-account-title = This link is for another account
email-other-account = If that one is yours too, sign out and open the link again. Otherwise ignore it.
email-taken-title = This address is in use
email-taken = { $email } belongs to another account here, so nothing has changed. Use that account, or choose another address.

## Linking an upstream's account

email-link-title = It can’t be linked
email-link-taken = That { $upstream } account already belongs to another account here. Ask your administrator if both are yours.
email-link-not-allowed = That { $upstream } account would let you in where a password doesn’t, so a password can’t link it.

## The profile

# This catalogue's own language, as the list of languages shows it.
language-name = English
profile-title = Profile
profile-name-and-language = Name and language
profile-full-name = Full name
profile-given-name = Given name
profile-family-name = Family name
profile-language = Language
profile-language-automatic = Same as the browser
profile-unknown-language = That language is not offered. Choose one from the list.
profile-changed-meanwhile = Your name has changed since you opened this page, so nothing was saved. Save again to replace it.
profile-kept-by = These details are kept by { $keeper }, so they can’t be changed here.
profile-kept-in-configuration = These details are kept by your administrator, in the server’s configuration, so they can’t be changed here.
profile-not-set = Not set
profile-details = Details
profile-groups = Groups
profile-confirmed = Confirmed
profile-not-confirmed = Not confirmed
profile-address-signs-in = You can sign in with this address.
profile-address-shared = Another account has this address too, so sign in with your user name.
profile-administrator-changes = Your administrator can change it.
profile-change-address = Change address
profile-confirm-address = Confirm or change address
profile-add-address = Add address
profile-pending = Waiting for confirmation
profile-pending-note = Open the link for { $email }. Until then, nothing changes.
profile-cancel-change = Cancel the change
profile-cancelled = Cancelled. The link no longer works, and your address stays as it is.
