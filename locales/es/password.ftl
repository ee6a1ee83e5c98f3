## Choosing a password

password-change-title = Cambia tu contraseña
password-change-lead = Tus otras sesiones se cerrarán y tendrás que volver a iniciar sesión en tus aplicaciones. Las cuentas vinculadas deberán confirmarse de nuevo: lo harás tú, o tu administrador si este sitio no las ofrece.
password-change = Cambiar la contraseña
password-full-name = Nombre completo
password-new = Nueva contraseña
password-advice = Al menos { $count } caracteres. Unas cuantas palabras sin relación funcionan bien.

## Why one is refused

password-too-short = Usa al menos { $count } caracteres.
password-too-long = Esa contraseña es demasiado larga. Elige una más corta.
password-several-lines = Escribe la contraseña en una sola línea.
password-is-user-name = Elige algo distinto de tu nombre de usuario.
password-personal = Esa contraseña se parece demasiado a tu nombre, a tu dirección o al nombre de este sitio. Prueba con unas cuantas palabras sin relación.
password-common = Esa contraseña es demasiado común o fácil de adivinar. Prueba con unas cuantas palabras sin relación.
