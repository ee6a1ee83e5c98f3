## Words that many pages use

cancel = Cancel
continue = Continue
back = Back
save = Save
remove = Remove
sign-in = Sign in
sign-in-again = Sign in again
sign-out = Sign out
stay-signed-in = Stay signed in
try-again = Try again
start-again = Start again
your-account = Your account
user-name = User name
email-address = Email address
password = Password
or = or
show = Show
hide = Hide
show-password = Show password
hide-password = Hide password
# The title of a page whose form was refused.
title-with-error = Error: { $title }

## Errors

server-error-title = Something went wrong on our side
wait-and-try-again = Wait a moment, then try again.
detail-problem = Problem
detail-error = Error
detail-reference = Reference

## Dates, durations and lists

# $month is a number from 1 to 12.
date = { $day } { $month ->
    [1] Jan
    [2] Feb
    [3] Mar
    [4] Apr
    [5] May
    [6] Jun
    [7] Jul
    [8] Aug
    [9] Sep
    [10] Oct
    [11] Nov
   *[12] Dec
} { $year }
date-and-time = { $date }, { $time } UTC
duration-seconds = { $count ->
    [one] { $count } second
   *[other] { $count } seconds
}
duration-minutes = { $count ->
    [one] { $count } minute
   *[other] { $count } minutes
}
duration-hours = { $count ->
    [one] { $count } hour
   *[other] { $count } hours
}
duration-days = { $count ->
    [one] { $count } day
   *[other] { $count } days
}
list-separator = { ", " }
