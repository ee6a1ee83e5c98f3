
gateway-no-access-title = No tienes acceso a esta página
gateway-no-access = Consulta a tu administrador o usa otra cuenta. Cuando te den acceso, cierra sesión y vuelve a iniciarla.
gateway-review-consent = Revisar los permisos
gateway-weak-login-title = Hace falta un inicio de sesión más reciente o más seguro
gateway-weak-login = El servicio con el que iniciaste sesión no lo confirmó. Empieza de nuevo y, si vuelve a pasar, da estos datos a tu administrador.
gateway-not-signed-in-title = No has iniciado sesión
gateway-not-signed-in = El inicio de sesión se canceló o tardó demasiado, o las cookies están bloqueadas.
gateway-too-many-requests-title = Demasiadas solicitudes
gateway-refused-title = No se puede mostrar esta página
gateway-refused = Si vuelve a ocurrir, envía estos datos a tu administrador.
gateway-sign-out-title = ¿Cerrar sesión?
gateway-sign-out = Se cerrará tu sesión de esta aplicación en este navegador.
gateway-sign-out-unfinished-title = El cierre de sesión no ha terminado
gateway-sign-out-unfinished = No se puede contactar con el servicio con el que iniciaste sesión. Hasta que cierres sesión allí, cualquiera que use este navegador puede volver a entrar. Espera un momento y vuelve a intentarlo.
gateway-signed-out-here-title = Solo has cerrado sesión en esta aplicación
gateway-signed-out-here = Cierra sesión también en el servicio con el que la iniciaste. Hasta entonces, cualquiera que use este navegador puede volver a entrar.
gateway-detail-service = Servicio
