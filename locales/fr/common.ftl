
cancel = Annuler
continue = Continuer
back = Retour
save = Enregistrer
remove = Supprimer
sign-in = Se connecter
sign-in-again = Se reconnecter
sign-out = Se déconnecter
stay-signed-in = Garder la session
try-again = Réessayer
start-again = Recommencer
your-account = Votre compte
user-name = Nom d’utilisateur
email-address = Adresse e-mail
password = Mot de passe
or = ou
show = Afficher
hide = Masquer
show-password = Afficher le mot de passe
hide-password = Masquer le mot de passe
title-with-error = Erreur : { $title }


server-error-title = Un problème est survenu de notre côté
wait-and-try-again = Patientez un instant, puis réessayez.
detail-problem = Problème
detail-error = Erreur
detail-reference = Référence


date = { $day } { $month ->
    [1] janv.
    [2] févr.
    [3] mars
    [4] avr.
    [5] mai
    [6] juin
    [7] juil.
    [8] août
    [9] sept.
    [10] oct.
    [11] nov.
   *[12] déc.
} { $year }
date-and-time = { $date }, { $time } UTC
duration-seconds = { $count ->
    [one] { $count } seconde
   *[other] { $count } secondes
}
duration-minutes = { $count ->
    [one] { $count } minute
   *[other] { $count } minutes
}
duration-hours = { $count ->
    [one] { $count } heure
   *[other] { $count } heures
}
duration-days = { $count ->
    [one] { $count } jour
   *[other] { $count } jours
}
list-separator = { ", " }
