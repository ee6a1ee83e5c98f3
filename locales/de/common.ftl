
cancel = Abbrechen
continue = Weiter
back = Zurück
save = Speichern
remove = Entfernen
sign-in = Anmelden
sign-in-again = Erneut anmelden
sign-out = Abmelden
stay-signed-in = Angemeldet bleiben
try-again = Erneut versuchen
start-again = Neu beginnen
your-account = Ihr Konto
user-name = Benutzername
email-address = E-Mail-Adresse
password = Passwort
or = oder
show = Anzeigen
hide = Verbergen
show-password = Passwort anzeigen
hide-password = Passwort verbergen
title-with-error = Fehler: { $title }


server-error-title = Bei uns ist etwas schiefgelaufen
wait-and-try-again = Warten Sie einen Moment und versuchen Sie es dann erneut.
detail-problem = Problem
detail-error = Fehler
detail-reference = Referenz


date = { $day }. { $month ->
    [1] Jan.
    [2] Feb.
    [3] März
    [4] Apr.
    [5] Mai
    [6] Juni
    [7] Juli
    [8] Aug.
    [9] Sept.
    [10] Okt.
    [11] Nov.
   *[12] Dez.
} { $year }
date-and-time = { $date }, { $time } UTC
duration-seconds = { $count ->
    [one] { $count } Sekunde
   *[other] { $count } Sekunden
}
duration-minutes = { $count ->
    [one] { $count } Minute
   *[other] { $count } Minuten
}
duration-hours = { $count ->
    [one] { $count } Stunde
   *[other] { $count } Stunden
}
duration-days = { $count ->
    [one] { $count } Tag
   *[other] { $count } Tage
}
list-separator = { ", " }
