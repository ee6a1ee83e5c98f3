## Next steps

next-account = Zu Ihrem Konto
next-app = Zurück zu { $app }
next-the-app = Zurück zur App
next-page = Zurück zur vorigen Seite
next-device-code = Code eingeben
next-go-there = Dorthin wechseln

## The issuer’s home page, and pages that pass the browser on

home-title = Willkommen
home-lead = Um sich bei einer App anzumelden, beginnen Sie in dieser App. Hier können Sie Ihr Konto verwalten.
returning-title = Zurück zur App
press-continue = Falls nichts passiert, wählen Sie „Weiter“.

## Why someone who is signed in is asked for more

reason-recent-login = { $app } bittet Sie, sich erneut anzumelden, um sicherzugehen, dass Sie es noch sind.
reason-other-upstream = { $app } verlangt eine andere Anmeldemethode als die, die Sie verwendet haben.
reason-other-person = { $app } verlangt ein anderes Konto als das, das hier angemeldet ist.
reason-second-factor = Sie sind angemeldet, aber { $app } verlangt einen zweiten Schritt.
reason-first-second-factor = { $app } verlangt einen zweiten Schritt. Melden Sie sich erneut an, um ihn einzurichten.
reason-no-access = Ihr Konto hat keinen Zugriff auf { $app }. Falls Sie seit Ihrer Anmeldung Zugriff erhalten haben, melden Sie sich erneut an.
reason-page-recent-login = Hierfür müssen Sie sich erneut anmelden, damit sicher ist, dass Sie es noch sind.
reason-own-login = Diese Änderung erfordert Ihr Passwort oder einen Passkey. Die Anmeldung über einen anderen Dienst reicht nicht aus.
reason-page-second-factor = Sie sind angemeldet, aber hierfür ist auch Ihr zweiter Schritt nötig.

## Error pages: titles

error-busy = Zu viele Anfragen
error-not-found = Seite nicht gefunden
error-start-again = Bitte beginnen Sie von vorn
error-request = Diese Anfrage kann nicht ausgeführt werden
error-needs-password = Hierfür ist Ihr Passwort nötig

## Error pages: what happened

error-not-found-advice = Unter dieser Adresse gibt es nichts. Prüfen Sie den Link oder kehren Sie zur App zurück.
error-request-advice = Falls das wieder passiert, geben Sie Ihrem Administrator diese Angaben.
error-app-request-advice = Die App, von der Sie kommen, hat eine Anfrage gestellt, die wir nicht annehmen können. Falls das wieder passiert, geben Sie ihrem Betreiber diese Angaben.
error-needs-password-advice = Diese Website nimmt keine Passwörter an. Nehmen Sie die Änderung unter { $site } vor.
error-stale-form = Diese Seite war veraltet oder stammte nicht von dieser Website. Es wurde nichts geändert.
error-sign-in-ended = Diese Anmeldung ist schon abgeschlossen oder hat zu lange gedauert. Sie können auch zur App zurückkehren und sich von dort anmelden.
error-other-browser = Diese Anmeldung wurde in einem anderen Browser begonnen, oder Cookies sind blockiert. Erlauben Sie Cookies und beginnen Sie in der App von vorn.
error-stale-answer = Diese Antwort wurde schon verwendet oder gehört zu einem früheren Versuch.
error-way-unavailable = Diese Anmeldemethode ist nicht mehr verfügbar.
error-signed-out = Sie wurden abgemeldet, und es wurde nichts geändert.
