## Choosing a password

password-change-title = Change your password
password-change-lead = Your other sign-ins will end, and your apps will have to sign you in again. Linked accounts have to be confirmed again: by you, or by your administrator if this site doesn’t offer them.
password-change = Change password
password-full-name = Full name
password-new = New password
# Here and below, $count is from 8 to 64.
password-advice = At least { $count } characters. A few unrelated words work well.

## Why one is refused

password-too-short = Use at least { $count } characters.
password-too-long = That password is too long. Choose a shorter one.
password-several-lines = Write the password on one line.
password-is-user-name = Choose something other than your user name.
password-personal = That password is too close to your name, your address or this site’s name. Try a few unrelated words instead.
password-common = That password is too common or too easy to guess. Try a few unrelated words instead.
