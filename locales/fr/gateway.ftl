
gateway-no-access-title = Vous n’avez pas accès à cette page
gateway-no-access = Contactez votre administrateur ou utilisez un autre compte. Une fois l’accès accordé, déconnectez-vous puis reconnectez-vous.
gateway-review-consent = Revoir les autorisations
gateway-weak-login-title = Une connexion plus récente ou plus sûre est nécessaire
gateway-weak-login = Le service utilisé pour vous connecter ne l’a pas confirmée. Recommencez et, si cela se reproduit, transmettez ces informations à votre administrateur.
gateway-not-signed-in-title = La connexion n’a pas abouti
gateway-not-signed-in = La connexion a été annulée ou a pris trop de temps, ou les cookies sont bloqués.
gateway-too-many-requests-title = Trop de requêtes
gateway-refused-title = Impossible d’afficher cette page
gateway-refused = Si cela se reproduit, transmettez ces informations à votre administrateur.
gateway-sign-out-title = Se déconnecter ?
gateway-sign-out = Votre session dans cette application sera fermée dans ce navigateur.
gateway-sign-out-unfinished-title = La déconnexion n’est pas terminée
gateway-sign-out-unfinished = Le service utilisé pour vous connecter est injoignable. Tant que vous ne vous en déconnectez pas, toute personne utilisant ce navigateur peut revenir. Patientez un instant, puis réessayez.
gateway-signed-out-here-title = Seule la session de cette application est fermée
gateway-signed-out-here = Déconnectez-vous aussi du service utilisé pour vous connecter. D’ici là, toute personne utilisant ce navigateur peut revenir.
gateway-detail-service = Service
