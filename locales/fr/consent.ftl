## The consent page

consent-title = Autoriser { $app }
consent-heading = Autoriser { $app } à utiliser votre compte ?
consent-continue-title = Continuer vers { $app }
consent-continue-heading = Continuer vers { $app } ?
consent-signed-in-as = Session ouverte en tant que { $user }
consent-not-you = Ce n’est pas vous ?
consent-device-code = N’autorisez cet accès que si vous l’avez demandé vous-même et si votre appareil affiche ce code :
consent-able-to = L’application pourra :
consent-untick = Décochez ce que vous ne voulez pas autoriser. L’application risque alors de ne fonctionner qu’en partie.
consent-untick-allowed = Décochez ce que vous ne voulez pas autoriser. L’application le perdra aussi sur vos autres appareils et risque de ne fonctionner qu’en partie.
consent-nothing-ticked = Cochez au moins un élément, ou choisissez « Refuser ».
consent-resources = Cet accès concerne { $resources }.
consent-resource = { $url }
consent-named-resource = { $name } ({ $url })
consent-name-from-host = Le nom de cette application provient de { $host }, et personne ici ne l’a vérifié.
consent-name-unchecked = Cette application a choisi son nom elle-même, et personne ici ne l’a vérifié.
consent-return-to = Vous retournerez ensuite vers { $destination }.
consent-return-to-device = Vous retournerez ensuite vers une application de cet appareil ({ $place }).
consent-allow = Autoriser
consent-deny = Refuser

## For how long

consent-lasts-once = Cet accès dure { $duration } à chaque connexion à l’application.
consent-lasts-in-session = Cet accès dure jusqu’à votre déconnexion, et { $duration } au plus.
consent-lasts-offline = Cet accès dure jusqu’à { $duration }, même après votre déconnexion.
consent-lasts-without-offline = Sans « { $choice } », il dure jusqu’à votre déconnexion, et { $duration } au plus.
consent-remembered = Votre choix est conservé jusqu’à ce que vous le modifiiez dans { $account }.
consent-your-account = votre compte

## The app’s own links

consent-links-from = De { $app } :
consent-website = Site web
consent-privacy-policy = Confidentialité
consent-terms = Conditions d’utilisation

## Scopes. Each follows consent-able-to.

scope-openid = Vous reconnaître quand vous vous connectez
scope-profile = Voir votre nom et votre profil de base
scope-email = Voir votre adresse e-mail
scope-address = Voir votre adresse postale
scope-phone = Voir votre numéro de téléphone
scope-groups = Voir les groupes dont vous faites partie
scope-roles = Voir les rôles qui vous sont attribués
scope-offline_access = Conserver cet accès en votre absence
consent-other-scope = Agir en votre nom avec l’autorisation { $scope }
