## The account pages

account-tab-apps = Apps
account-tab-profile = Profil
account-tab-security = Sicherheit
account-tab-devices = Geräte

## Apps

apps-allowed-heading = Apps, denen Sie Zugriff erlaubt haben
apps-none = Noch keine. Eine App erscheint hier, sobald Sie ihr erlauben, Ihr Konto zu nutzen.
apps-unasked-heading = Apps, die Sie nicht fragen mussten
apps-allowed-on = Erlaubt am { $day }
apps-last-signed-in = Zuletzt angemeldet am { $day }
apps-approved = Ihr Administrator hat diese App freigegeben. Sie erhält daher Zugriff, sobald Sie sich bei ihr anmelden.
apps-remove-access = Zugriff entziehen
apps-end-access-for-now = Zugriff vorerst beenden
apps-telling-title = Die App wird gebeten, Sie abzumelden
apps-telling = Falls nichts passiert, wählen Sie „Weiter“.
apps-access-removed = Zugriff entzogen. Die App muss Sie erneut fragen.
apps-access-ended-for-now = Zugriff vorerst beendet. Die App erhält ihn ohne Nachfrage wieder, wenn Sie sich das nächste Mal bei ihr anmelden.
apps-scope-removed = Berechtigung entzogen. Die App behält, was sie bereits gesehen hat, und bittet Sie eventuell, sich erneut anzumelden.
apps-told = Wir bitten die App, Sie abzumelden.
apps-told-here = Wir haben die App gebeten, Sie in diesem Browser abzumelden. Überall sonst melden Sie sich bitte in der App selbst ab.
apps-not-told = Wir konnten die App nicht benachrichtigen. Falls Sie dort noch angemeldet sind, melden Sie sich in der App selbst ab.

## Devices

devices-heading = Wo Sie angemeldet sind
devices-this-device = Dieses Gerät
devices-at-site = bei { $site }
devices-by-code = Gerät, per Code angemeldet am { $when }
devices-keeps-access = App mit fortdauerndem Zugriff seit { $when }
devices-end-access = Zugriff beenden
devices-nowhere-else = Sonst nirgends.
devices-own-sign-ins = Eine App kann Sie von sich aus länger angemeldet lassen, als hier angezeigt wird.
devices-unrecognised = Wenn Ihnen ein Eintrag unbekannt ist, ändern Sie auch Ihr Passwort.
devices-earlier-grants = Einige Apps haben noch Zugriff aus früheren Anmeldungen. Wenn Sie alle anderen abmelden, endet auch dieser.
devices-earlier-apps = Bei einigen Apps sind Sie eventuell noch angemeldet, obwohl die Anmeldung hier abgelaufen ist. Wenn Sie alle anderen abmelden, bitten wir diese Apps, das zu beenden.
devices-admin-tokens = Wenn Sie alle anderen abmelden, enden auch Ihre Tokens für die Admin-API.
devices-sign-out-others = Alle anderen abmelden
devices-browser-ended = Diese Anmeldung ist beendet, ebenso der Zugriff, den Apps und Geräte durch sie hatten.
devices-holder-ended = Der Zugriff ist beendet.
devices-others-ended = Ihre anderen Anmeldungen sind beendet, ebenso der Zugriff Ihrer anderen Geräte.
devices-some-apps-told = Apps, die wir erreichen können, werden gebeten, Sie abzumelden. Bei allen anderen bleiben Sie eventuell angemeldet, bis Sie sich dort abmelden.
devices-tokens-linger = Manche Dienste lassen den bisherigen Zugriff eventuell noch bis zu { $time } lang zu.

## Browsers

browser-alone = { $browser }
browser-on-system = { $browser } auf { $system }
browser-unknown = Unbekannter Browser
browser-unknown-on-system = Unbekannter Browser auf { $system }

## Signing a device in by its code

device-title = Gerät verbinden
device-lead = Geben Sie den Code ein, den Ihr Gerät oder Programm anzeigt.
device-code = Code
device-warning = Geben Sie nie einen Code ein, den Ihnen jemand geschickt hat: Diese Person bekäme damit Ihr Konto.
device-wrong-code = Dieser Code ist falsch oder abgelaufen. Prüfen Sie ihn auf Ihrem Gerät oder fordern Sie dort einen neuen an.
device-allowed-title = Ihr Gerät ist angemeldet
device-allowed = Kehren Sie zum Gerät zurück. Es kann einige Sekunden dauern, bis es reagiert.
device-see-devices = Ihre Geräte ansehen
device-another-code = Anderen Code eingeben
device-denied-title = Das Gerät wurde nicht zugelassen
device-denied = Sein Code gilt nicht mehr. Für einen neuen Versuch fordern Sie auf dem Gerät einen neuen an.
device-refused-account = Dieses Konto darf { $app } nicht nutzen. Bitten Sie Ihren Administrator um Zugriff und nennen Sie diese Referenz, oder melden Sie sich ab, um ein anderes Konto zu nutzen. Fordern Sie dann auf dem Gerät einen neuen Code an.
device-refused-request = { $app } hat etwas angefordert, das nicht erlaubt ist. Fordern Sie auf dem Gerät einen neuen Code an. Falls es wieder passiert, nennen Sie Ihrem Administrator diese Referenz.
