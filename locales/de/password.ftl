## Choosing a password

password-change-title = Passwort ändern
password-change-lead = Ihre anderen Anmeldungen enden, und Ihre Apps müssen Sie neu anmelden. Verknüpfte Konten müssen erneut bestätigt werden: von Ihnen oder, wenn diese Website sie nicht anbietet, von Ihrem Administrator.
password-change = Passwort ändern
password-full-name = Vollständiger Name
password-new = Neues Passwort
password-advice = Mindestens { $count } Zeichen. Gut geeignet sind einige Wörter ohne Zusammenhang.

## Why one is refused

password-too-short = Verwenden Sie mindestens { $count } Zeichen.
password-too-long = Dieses Passwort ist zu lang. Wählen Sie ein kürzeres.
password-several-lines = Schreiben Sie das Passwort in eine Zeile.
password-is-user-name = Wählen Sie etwas anderes als Ihren Benutzernamen.
password-personal = Dieses Passwort ähnelt zu sehr Ihrem Namen, Ihrer Adresse oder dem Namen dieser Website. Nehmen Sie lieber einige Wörter ohne Zusammenhang.
password-common = Dieses Passwort ist zu verbreitet oder zu leicht zu erraten. Nehmen Sie lieber einige Wörter ohne Zusammenhang.
