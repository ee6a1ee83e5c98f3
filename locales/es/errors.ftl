## Next steps

next-account = Ir a tu cuenta
next-app = Volver a { $app }
next-the-app = Volver a la aplicación
next-page = Volver a la página anterior
next-device-code = Introducir un código
next-go-there = Ir allí

## The issuer’s home page, and pages that pass the browser on

home-title = Te damos la bienvenida
home-lead = Para iniciar sesión en una aplicación, empieza desde ella. Aquí puedes gestionar tu cuenta.
returning-title = Volviendo a la aplicación
press-continue = Si no pasa nada, pulsa Continuar.

## Why someone who is signed in is asked for more

reason-recent-login = { $app } te pide que vuelvas a iniciar sesión para comprobar que sigues siendo tú.
reason-other-upstream = { $app } te pide que inicies sesión de una forma distinta a la que usaste.
reason-other-person = { $app } pide una cuenta distinta de la que tiene la sesión iniciada aquí.
reason-second-factor = Has iniciado sesión, pero { $app } pide un segundo paso.
reason-first-second-factor = { $app } pide un segundo paso. Vuelve a iniciar sesión para configurarlo.
reason-no-access = Tu cuenta no tiene acceso a { $app }. Si te han dado acceso desde que iniciaste sesión, vuelve a iniciarla.
reason-page-recent-login = Esto requiere un inicio de sesión reciente para comprobar que sigues siendo tú.
reason-own-login = Este cambio requiere tu contraseña o una llave de acceso. No basta con iniciar sesión mediante otro servicio.
reason-page-second-factor = Has iniciado sesión, pero esto también requiere tu segundo paso.

## Error pages: titles

error-busy = Demasiadas solicitudes
error-not-found = Página no encontrada
error-start-again = Vuelve a empezar
error-request = No se puede completar esta solicitud
error-needs-password = Esto requiere tu contraseña

## Error pages: what happened

error-not-found-advice = No hay nada en esta dirección. Revisa el enlace o vuelve a la aplicación.
error-request-advice = Si vuelve a ocurrir, da estos datos a tu administrador.
error-app-request-advice = La aplicación que te envió aquí hizo una solicitud que no podemos aceptar. Si vuelve a ocurrir, da estos datos a su responsable.
error-needs-password-advice = Este sitio no acepta contraseñas. Haz el cambio en { $site }.
error-stale-form = Esta página estaba desactualizada o no procedía de este sitio. No se ha cambiado nada.
error-sign-in-ended = Este inicio de sesión ya terminó o tardó demasiado. También puedes volver a la aplicación e iniciar sesión desde allí.
error-other-browser = Este inicio de sesión empezó en otro navegador o las cookies están bloqueadas. Permite las cookies y vuelve a empezar desde la aplicación.
error-stale-answer = Esta respuesta ya se usó o pertenece a un intento anterior.
error-way-unavailable = Esta forma de iniciar sesión ya no está disponible.
error-signed-out = Se ha cerrado tu sesión y no se ha cambiado nada.
