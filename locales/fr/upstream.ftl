## Signing in through another service, whose name is $name

upstream-continuing = Redirection vers { $name }
upstream-receiving = Connexion en cours
upstream-receiving-advice = Si rien ne se passe, revenez à l’application et recommencez.
upstream-needs-script = Ce mode de connexion nécessite JavaScript.
upstream-back = Retour à la connexion
upstream-unavailable = { $name } ne fonctionne pas pour le moment
upstream-unavailable-advice = Réessayez dans un instant. Si le problème persiste, transmettez cette référence à votre administrateur.
upstream-not-allowed = Ce compte ne peut pas se connecter ici
upstream-not-allowed-advice = Essayez un autre compte, ou demandez l’accès à votre administrateur en lui donnant cette référence. Une fois l’accès accordé, reconnectez-vous.
upstream-suspended = Votre association avec { $name } doit être confirmée
upstream-suspended-advice = Votre mot de passe a changé depuis la création de cette association. Connectez-vous avec le nouveau mot de passe et confirmez-la dans la rubrique Sécurité de votre compte, ou adressez-vous à votre administrateur.
upstream-cancelled = La connexion avec { $name } n’a pas eu lieu
upstream-cancelled-advice = Elle y a été annulée ou refusée. Vous pouvez réessayer.
upstream-failed = La connexion avec { $name } a échoué
upstream-failed-advice = Nous n’avons pas pu accepter sa réponse. Si cela se reproduit, transmettez cette référence à votre administrateur.

upstream-ended = La connexion a été annulée ou refusée par { $name }.
