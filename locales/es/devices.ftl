## The account pages

account-tab-apps = Aplicaciones
account-tab-profile = Perfil
account-tab-security = Seguridad
account-tab-devices = Dispositivos

## Apps

apps-allowed-heading = Aplicaciones a las que has dado permiso
apps-none = Todavía ninguna. Una aplicación aparece aquí cuando le permites usar tu cuenta.
apps-unasked-heading = Aplicaciones que no tuvieron que pedirte permiso
apps-allowed-on = Permitida el { $day }
apps-last-signed-in = Último inicio de sesión: { $day }
apps-approved = Tu administrador ha aprobado esta aplicación, así que obtiene acceso cada vez que inicias sesión en ella.
apps-remove-access = Quitar acceso
apps-end-access-for-now = Cortar el acceso por ahora
apps-telling-title = Pidiendo a la aplicación que cierre tu sesión
apps-telling = Si no pasa nada, pulsa Continuar.
apps-access-removed = Se quitó el acceso. La aplicación tendrá que volver a pedírtelo.
apps-access-ended-for-now = Acceso cortado por ahora. La aplicación lo recuperará, sin preguntar, la próxima vez que inicies sesión en ella.
apps-scope-removed = Se quitó el permiso. La aplicación conserva lo que ya ha visto y puede pedirte que vuelvas a iniciar sesión.
apps-told = Estamos pidiendo a la aplicación que cierre tu sesión.
apps-told-here = Hemos pedido a la aplicación que cierre tu sesión en este navegador. En cualquier otro lugar, ciérrala en la propia aplicación.
apps-not-told = No hemos podido avisar a la aplicación. Si tu sesión sigue abierta allí, ciérrala en la propia aplicación.

## Devices

devices-heading = Dónde has iniciado sesión
devices-this-device = Este dispositivo
devices-at-site = en { $site }
devices-by-code = Dispositivo conectado con un código el { $when }
devices-keeps-access = Aplicación que conserva el acceso desde el { $when }
devices-end-access = Cortar el acceso
devices-nowhere-else = En ningún otro lugar.
devices-own-sign-ins = Una aplicación puede mantener tu sesión abierta por su cuenta más tiempo del que se muestra aquí.
devices-unrecognised = Si no reconoces alguno, cambia también tu contraseña.
devices-earlier-grants = Algunas aplicaciones aún tienen acceso por sesiones anteriores. Al cerrar todas las demás sesiones, también lo pierden.
devices-earlier-apps = Puede que algunas aplicaciones mantengan tu sesión abierta aunque aquí haya caducado. Al cerrar todas las demás sesiones, les pedimos que la cierren.
devices-admin-tokens = Al cerrar todas las demás sesiones, también se revocan tus tokens de la API de administración.
devices-sign-out-others = Cerrar todas las demás sesiones
devices-browser-ended = Esa sesión ha terminado, igual que el acceso que dio a aplicaciones y dispositivos.
devices-holder-ended = Su acceso ha terminado.
devices-others-ended = Tus otras sesiones han terminado, igual que el acceso de tus otros dispositivos.
devices-some-apps-told = Estamos pidiendo a las aplicaciones que podemos contactar que cierren tu sesión. Las demás pueden mantenerla abierta hasta que la cierres allí.
devices-tokens-linger = Algunos servicios pueden seguir aceptando el acceso anterior durante un máximo de { $time }.

## Browsers

browser-alone = { $browser }
browser-on-system = { $browser } en { $system }
browser-unknown = Navegador desconocido
browser-unknown-on-system = Navegador desconocido en { $system }

## Signing a device in by its code

device-title = Conectar un dispositivo
device-lead = Escribe el código que muestra tu dispositivo o programa.
device-code = Código
device-warning = Nunca escribas un código que te haya enviado otra persona: le darías tu cuenta.
device-wrong-code = Ese código es incorrecto o ha caducado. Compruébalo en tu dispositivo o pide allí uno nuevo.
device-allowed-title = Tu dispositivo ha iniciado sesión
device-allowed = Vuelve al dispositivo. Puede tardar unos segundos en reaccionar.
device-see-devices = Ver tus dispositivos
device-another-code = Escribir otro código
device-denied-title = No se ha dado acceso al dispositivo
device-denied = Su código ya no funciona. Para volver a intentarlo, pide uno nuevo en el dispositivo.
device-refused-account = Esta cuenta no puede usar { $app }. Pide acceso a tu administrador y dale esta referencia, o cierra sesión para usar otra cuenta. Después, pide un código nuevo en el dispositivo.
device-refused-request = { $app } ha pedido algo que no tiene permitido. Pide un código nuevo en el dispositivo. Si vuelve a ocurrir, dale esta referencia a tu administrador.
