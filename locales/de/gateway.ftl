
gateway-no-access-title = Sie haben hierauf keinen Zugriff
gateway-no-access = Wenden Sie sich an Ihren Administrator oder verwenden Sie ein anderes Konto. Sobald Sie Zugriff erhalten haben, melden Sie sich ab und erneut an.
gateway-review-consent = Berechtigungen prüfen
gateway-weak-login-title = Hierfür ist eine neuere oder stärkere Anmeldung nötig
gateway-weak-login = Der Dienst, bei dem Sie sich angemeldet haben, hat keine solche bestätigt. Beginnen Sie neu. Wenn es wieder passiert, geben Sie Ihrem Administrator diese Angaben.
gateway-not-signed-in-title = Sie sind nicht angemeldet
gateway-not-signed-in = Die Anmeldung wurde abgebrochen oder hat zu lange gedauert, oder Cookies sind blockiert.
gateway-too-many-requests-title = Zu viele Anfragen
gateway-refused-title = Diese Seite kann nicht angezeigt werden
gateway-refused = Wenn das erneut passiert, geben Sie diese Angaben an Ihren Administrator weiter.
gateway-sign-out-title = Abmelden?
gateway-sign-out = Sie werden in diesem Browser von dieser App abgemeldet.
gateway-sign-out-unfinished-title = Die Abmeldung ist nicht abgeschlossen
gateway-sign-out-unfinished = Der Dienst, mit dem Sie sich angemeldet haben, ist nicht erreichbar. Bis Sie sich dort abmelden, kommt jeder an diesem Browser wieder hinein. Warten Sie einen Moment und versuchen Sie es dann erneut.
gateway-signed-out-here-title = Sie sind nur von dieser App abgemeldet
gateway-signed-out-here = Melden Sie sich auch bei dem Dienst ab, mit dem Sie sich angemeldet haben. Bis dahin kommt jeder an diesem Browser wieder hinein.
gateway-detail-service = Dienst
