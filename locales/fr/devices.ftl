## The account pages

account-tab-apps = Applications
account-tab-profile = Profil
account-tab-security = Sécurité
account-tab-devices = Appareils

## Apps

apps-allowed-heading = Applications que vous avez autorisées
apps-none = Aucune pour l’instant. Une application apparaît ici dès que vous l’autorisez à utiliser votre compte.
apps-unasked-heading = Applications dispensées de votre accord
apps-allowed-on = Autorisée le { $day }
apps-last-signed-in = Dernière connexion le { $day }
apps-approved = Votre administrateur a approuvé cette application : elle obtient l’accès chaque fois que vous vous y connectez.
apps-remove-access = Retirer l’accès
apps-end-access-for-now = Couper l’accès pour l’instant
apps-telling-title = Demande de déconnexion à l’application
apps-telling = Si rien ne se passe, appuyez sur Continuer.
apps-access-removed = Accès retiré. L’application devra vous le redemander.
apps-access-ended-for-now = Accès coupé pour l’instant. L’application le retrouvera, sans vous le demander, à votre prochaine connexion.
apps-scope-removed = Autorisation retirée. L’application conserve ce qu’elle a déjà vu et peut vous demander de vous reconnecter.
apps-told = Nous demandons à l’application de vous déconnecter.
apps-told-here = Nous avons demandé à l’application de vous déconnecter dans ce navigateur. Ailleurs, déconnectez-vous dans l’application elle-même.
apps-not-told = Nous n’avons pas pu prévenir l’application. Si votre session y est encore ouverte, déconnectez-vous dans l’application elle-même.

## Devices

devices-heading = Vos sessions ouvertes
devices-this-device = Cet appareil
devices-at-site = sur { $site }
devices-by-code = Appareil connecté par code le { $when }
devices-keeps-access = Application qui garde son accès depuis le { $when }
devices-end-access = Couper l’accès
devices-nowhere-else = Nulle part ailleurs.
devices-own-sign-ins = Une application peut garder votre session ouverte plus longtemps que ce qui est indiqué ici.
devices-unrecognised = Si vous ne reconnaissez pas un élément, changez aussi votre mot de passe.
devices-earlier-grants = Certaines applications ont encore un accès issu de connexions antérieures. Déconnecter tous les autres y met fin aussi.
devices-earlier-apps = Certaines applications ont peut-être gardé votre session ouverte après son expiration ici. Déconnecter tous les autres leur demande d’y mettre fin.
devices-admin-tokens = Déconnecter tous les autres révoque aussi vos jetons pour l’API d’administration.
devices-sign-out-others = Déconnecter tous les autres
devices-browser-ended = Cette session est terminée, tout comme l’accès qu’elle avait donné à des applications et à des appareils.
devices-holder-ended = Son accès a pris fin.
devices-others-ended = Vos autres sessions sont terminées, tout comme l’accès de vos autres appareils.
devices-some-apps-told = Nous demandons aux applications que nous pouvons joindre de vous déconnecter. Les autres peuvent garder votre session ouverte jusqu’à ce que vous vous y déconnectiez.
devices-tokens-linger = Certains services peuvent encore accepter l’ancien accès pendant { $time } au plus.

## Browsers

browser-alone = { $browser }
browser-on-system = { $browser } sur { $system }
browser-unknown = Navigateur inconnu
browser-unknown-on-system = Navigateur inconnu sur { $system }

## Signing a device in by its code

device-title = Connecter un appareil
device-lead = Saisissez le code affiché par votre appareil ou votre programme.
device-code = Code
device-warning = Ne saisissez jamais un code envoyé par quelqu’un d’autre : vous lui donneriez votre compte.
device-wrong-code = Ce code est incorrect ou a expiré. Vérifiez-le sur votre appareil ou demandez-y un nouveau code.
device-allowed-title = Votre appareil est connecté
device-allowed = Retournez à votre appareil. Il peut mettre quelques secondes à réagir.
device-see-devices = Voir vos appareils
device-another-code = Saisir un autre code
device-denied-title = L’appareil n’a pas été autorisé
device-denied = Son code ne fonctionne plus. Pour réessayer, demandez-en un nouveau sur l’appareil.
device-refused-account = Ce compte ne peut pas utiliser { $app }. Demandez l’accès à votre administrateur en lui donnant cette référence, ou déconnectez-vous pour utiliser un autre compte. Demandez ensuite un nouveau code sur l’appareil.
device-refused-request = { $app } a fait une demande qui ne lui est pas permise. Demandez un nouveau code sur l’appareil. Si cela se reproduit, donnez cette référence à votre administrateur.
