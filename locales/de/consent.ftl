## The consent page

consent-title = Zugriff für { $app }
consent-heading = Darf { $app } Ihr Konto verwenden?
consent-continue-title = Weiter zu { $app }
consent-continue-heading = Weiter zu { $app }?
consent-signed-in-as = Angemeldet als { $user }
consent-not-you = Nicht Sie?
consent-device-code = Erlauben Sie dies nur, wenn Sie es selbst begonnen haben und Ihr Gerät diesen Code zeigt:
consent-able-to = Die App darf dann:
consent-untick = Wählen Sie ab, was Sie nicht erlauben möchten. Die App funktioniert dann womöglich nur teilweise.
consent-untick-allowed = Wählen Sie ab, was Sie nicht erlauben möchten. Die App verliert es dann auch auf Ihren anderen Geräten und funktioniert womöglich nur teilweise.
consent-nothing-ticked = Wählen Sie mindestens einen Punkt aus oder wählen Sie „Ablehnen“.
consent-resources = Dieser Zugriff gilt für { $resources }.
consent-resource = { $url }
consent-named-resource = { $name } ({ $url })
consent-name-from-host = Der Name dieser App stammt von { $host }, und niemand hier hat ihn geprüft.
consent-name-unchecked = Diese App hat ihren Namen selbst gewählt, und niemand hier hat ihn geprüft.
consent-return-to = Danach kehren Sie zu { $destination } zurück.
consent-return-to-device = Danach kehren Sie zu einer App auf diesem Gerät zurück ({ $place }).
consent-allow = Erlauben
consent-deny = Ablehnen

## For how long

consent-lasts-once = Dieser Zugriff gilt bei jeder Anmeldung in der App { $duration } lang.
consent-lasts-in-session = Dieser Zugriff gilt, bis Sie sich abmelden, höchstens aber { $duration }.
consent-lasts-offline = Dieser Zugriff gilt höchstens { $duration }, auch nachdem Sie sich abgemeldet haben.
consent-lasts-without-offline = Ohne „{ $choice }“ gilt er, bis Sie sich abmelden, höchstens aber { $duration }.
consent-remembered = Ihre Wahl bleibt gespeichert, bis Sie sie in { $account } ändern.
consent-your-account = Ihrem Konto

## The app’s own links

consent-links-from = Von { $app }:
consent-website = Website
consent-privacy-policy = Datenschutz
consent-terms = Nutzungs­bedingungen

## Scopes. Each follows consent-able-to.

scope-openid = Sie bei der Anmeldung wiedererkennen
scope-profile = Ihren Namen und Ihr Basisprofil sehen
scope-email = Ihre E-Mail-Adresse sehen
scope-address = Ihre Postanschrift sehen
scope-phone = Ihre Telefonnummer sehen
scope-groups = Sehen, welchen Gruppen Sie angehören
scope-roles = Sehen, welche Rollen Sie haben
scope-offline_access = Diesen Zugriff in Ihrer Abwesenheit behalten
consent-other-scope = Mit der Berechtigung { $scope } für Sie handeln
