## Signing out at the provider

signout-question = ¿Cerrar sesión?
signout-question-lead = Esto cierra tu sesión en este navegador. Una aplicación puede mantener tu sesión abierta hasta que la cierres también allí.
signout-done-title = Sesión cerrada
signout-done = Has cerrado sesión
signout-done-lead = Una aplicación puede mantener tu sesión abierta hasta que la cierres también allí.
signout-returning = Volviendo a la aplicación. Si no pasa nada, pulsa Continuar.
signout-frame = Cerrando sesión en una aplicación
signout-declined = Tu sesión sigue abierta
signout-declined-lead = No ha cambiado nada.
signout-failed = No se pudo cerrar la sesión
signout-failed-advice = No pudimos aceptar la solicitud, así que tu sesión puede seguir abierta. Puedes cerrarla aquí. Si vuelve a ocurrir, da estos datos al responsable de la aplicación.
