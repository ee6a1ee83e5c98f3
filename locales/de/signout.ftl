## Signing out at the provider

signout-question = Abmelden?
signout-question-lead = Damit endet Ihre Anmeldung in diesem Browser. In einer App bleiben Sie möglicherweise angemeldet, bis Sie sich auch dort abmelden.
signout-done-title = Abgemeldet
signout-done = Sie sind abgemeldet
signout-done-lead = In einer App bleiben Sie möglicherweise angemeldet, bis Sie sich auch dort abmelden.
signout-returning = Sie kehren zur App zurück. Falls nichts passiert, wählen Sie „Weiter“.
signout-frame = Abmeldung von einer App
signout-declined = Sie sind weiterhin angemeldet
signout-declined-lead = Es wurde nichts geändert.
signout-failed = Die Abmeldung hat nicht geklappt
signout-failed-advice = Wir konnten die Anfrage nicht annehmen, daher sind Sie womöglich noch angemeldet. Sie können sich hier abmelden. Falls das wieder passiert, geben Sie dem Betreiber der App diese Angaben.
