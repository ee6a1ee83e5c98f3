## Signing in through another service, whose name is $name

upstream-continuing = Continuando a { $name }
upstream-receiving = Iniciando sesión
upstream-receiving-advice = Si no pasa nada, vuelve a la aplicación y empieza de nuevo.
upstream-needs-script = Esta forma de iniciar sesión necesita JavaScript.
upstream-back = Volver al inicio de sesión
upstream-unavailable = { $name } no funciona en este momento
upstream-unavailable-advice = Vuelve a intentarlo en un momento. Si sigue ocurriendo, da esta referencia a tu administrador.
upstream-not-allowed = Esta cuenta no puede iniciar sesión aquí
upstream-not-allowed-advice = Prueba con otra cuenta, o pide acceso a tu administrador y dale esta referencia. Cuando te den acceso, vuelve a iniciar sesión.
upstream-suspended = Hay que confirmar tu vínculo con { $name }
upstream-suspended-advice = Tu contraseña ha cambiado desde que se creó el vínculo. Inicia sesión con la nueva contraseña y confírmalo en la sección Seguridad de tu cuenta, o habla con tu administrador.
upstream-cancelled = { $name } no inició tu sesión
upstream-cancelled-advice = Se canceló o se denegó allí. Puedes volver a intentarlo.
upstream-failed = No se pudo iniciar sesión con { $name }
upstream-failed-advice = No pudimos aceptar su respuesta. Si vuelve a ocurrir, da esta referencia a tu administrador.

upstream-ended = El inicio de sesión se canceló o se denegó en { $name }.
