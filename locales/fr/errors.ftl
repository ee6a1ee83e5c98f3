## Next steps

next-account = Accéder à votre compte
next-app = Retour à { $app }
next-the-app = Retour à l’application
next-page = Retour à la page précédente
next-device-code = Saisir un code
next-go-there = Y aller

## The issuer’s home page, and pages that pass the browser on

home-title = Bienvenue
home-lead = Pour vous connecter à une application, partez de cette application. Ici, vous pouvez gérer votre compte.
returning-title = Retour à l’application
press-continue = Si rien ne se passe, appuyez sur Continuer.

## Why someone who is signed in is asked for more

reason-recent-login = { $app } vous demande de vous reconnecter pour vérifier qu’il s’agit toujours de vous.
reason-other-upstream = { $app } demande un autre mode de connexion que celui que vous avez utilisé.
reason-other-person = { $app } demande un autre compte que celui qui est connecté ici.
reason-second-factor = Votre session est ouverte, mais { $app } demande une deuxième étape.
reason-first-second-factor = { $app } demande une deuxième étape. Reconnectez-vous pour la configurer.
reason-no-access = Votre compte n’a pas accès à { $app }. Si l’accès vous a été accordé depuis votre connexion, reconnectez-vous.
reason-page-recent-login = Cette action nécessite une connexion récente, pour vérifier qu’il s’agit toujours de vous.
reason-own-login = Cette modification nécessite votre mot de passe ou une clé d’accès. Une connexion par un autre service ne suffit pas.
reason-page-second-factor = Votre session est ouverte, mais votre deuxième étape est aussi nécessaire.

## Error pages: titles

error-busy = Trop de requêtes
error-not-found = Page introuvable
error-start-again = Veuillez recommencer
error-request = Cette demande ne peut pas aboutir
error-needs-password = Votre mot de passe est nécessaire

## Error pages: what happened

error-not-found-advice = Il n’y a rien à cette adresse. Vérifiez le lien ou revenez à l’application.
error-request-advice = Si cela se reproduit, transmettez ces informations à votre administrateur.
error-app-request-advice = L’application d’où vous venez a fait une demande que nous ne pouvons pas accepter. Si cela se reproduit, transmettez ces informations à son responsable.
error-needs-password-advice = Ce site n’accepte pas les mots de passe. Faites la modification sur { $site }.
error-stale-form = Cette page n’était plus à jour ou ne venait pas de ce site. Rien n’a été modifié.
error-sign-in-ended = Cette connexion est déjà terminée ou a pris trop de temps. Vous pouvez aussi revenir à l’application et vous connecter depuis celle-ci.
error-other-browser = Cette connexion a commencé dans un autre navigateur, ou les cookies sont bloqués. Autorisez les cookies, puis recommencez depuis l’application.
error-stale-answer = Cette réponse a déjà été utilisée ou correspond à une tentative précédente.
error-way-unavailable = Ce mode de connexion n’est plus disponible.
error-signed-out = Votre session a été fermée et rien n’a été modifié.
