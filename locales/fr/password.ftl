## Choosing a password

password-change-title = Changer votre mot de passe
password-change-lead = Vos autres sessions prendront fin et vos applications devront vous reconnecter. Les comptes associés devront être confirmés à nouveau : par vous, ou par votre administrateur si ce site ne les propose pas.
password-change = Modifier le mot de passe
password-full-name = Nom complet
password-new = Nouveau mot de passe
password-advice = Au moins { $count } caractères. Quelques mots sans rapport entre eux conviennent bien.

## Why one is refused

password-too-short = Utilisez au moins { $count } caractères.
password-too-long = Ce mot de passe est trop long. Choisissez-en un plus court.
password-several-lines = Écrivez le mot de passe sur une seule ligne.
password-is-user-name = Choisissez autre chose que votre nom d’utilisateur.
password-personal = Ce mot de passe ressemble trop à votre nom, à votre adresse ou au nom de ce site. Essayez plutôt quelques mots sans rapport entre eux.
password-common = Ce mot de passe est trop courant ou trop facile à deviner. Essayez plutôt quelques mots sans rapport entre eux.
