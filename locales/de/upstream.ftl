## Signing in through another service, whose name is $name

upstream-continuing = Weiter zu { $name }
upstream-receiving = Sie werden angemeldet
upstream-receiving-advice = Falls nichts passiert, kehren Sie zur App zurück und beginnen Sie von vorn.
upstream-needs-script = Diese Anmeldemethode benötigt JavaScript.
upstream-back = Zurück zur Anmeldung
upstream-unavailable = { $name } funktioniert gerade nicht
upstream-unavailable-advice = Versuchen Sie es gleich noch einmal. Falls es weiter passiert, geben Sie Ihrem Administrator diese Referenz.
upstream-not-allowed = Dieses Konto kann sich hier nicht anmelden
upstream-not-allowed-advice = Versuchen Sie ein anderes Konto, oder bitten Sie Ihren Administrator mit dieser Referenz um Zugriff. Sobald Sie Zugriff haben, melden Sie sich erneut an.
upstream-suspended = Ihre Verknüpfung mit { $name } muss bestätigt werden
upstream-suspended-advice = Ihr Passwort wurde seit der Verknüpfung geändert. Melden Sie sich mit dem neuen Passwort an und bestätigen Sie die Verknüpfung in Ihrem Konto unter „Sicherheit“, oder wenden Sie sich an Ihren Administrator.
upstream-cancelled = { $name } hat Sie nicht angemeldet
upstream-cancelled-advice = Die Anmeldung wurde dort abgebrochen oder abgelehnt. Sie können es erneut versuchen.
upstream-failed = Die Anmeldung mit { $name } hat nicht geklappt
upstream-failed-advice = Wir konnten die Antwort des Dienstes nicht annehmen. Falls das wieder passiert, geben Sie Ihrem Administrator diese Referenz.

upstream-ended = Die Anmeldung wurde bei { $name } abgebrochen oder abgelehnt.
