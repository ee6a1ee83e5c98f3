## Signing out at the provider

signout-question = Se déconnecter ?
signout-question-lead = Cela met fin à votre session dans ce navigateur. Une application peut garder votre session ouverte jusqu’à ce que vous vous y déconnectiez aussi.
signout-done-title = Session fermée
signout-done = Votre session est fermée
signout-done-lead = Une application peut garder votre session ouverte jusqu’à ce que vous vous y déconnectiez aussi.
signout-returning = Retour à l’application. Si rien ne se passe, appuyez sur Continuer.
signout-frame = Déconnexion d’une application
signout-declined = Votre session reste ouverte
signout-declined-lead = Rien n’a changé.
signout-failed = La déconnexion a échoué
signout-failed-advice = Nous n’avons pas pu accepter la demande : votre session est peut-être encore ouverte. Vous pouvez vous déconnecter ici. Si cela se reproduit, transmettez ces informations au responsable de l’application.
