## The consent page

consent-title = Permitir el acceso a { $app }
consent-heading = ¿Permitir que { $app } use tu cuenta?
consent-continue-title = Continuar a { $app }
consent-continue-heading = ¿Continuar a { $app }?
consent-signed-in-as = Sesión iniciada como { $user }
consent-not-you = ¿No eres tú?
consent-device-code = Permítelo solo si lo iniciaste tú y tu dispositivo muestra este código:
consent-able-to = La aplicación podrá:
consent-untick = Desmarca lo que no quieras permitir. Puede que la aplicación funcione solo en parte.
consent-untick-allowed = Desmarca lo que no quieras permitir. La aplicación lo perderá también en tus otros dispositivos y puede que funcione solo en parte.
consent-nothing-ticked = Marca al menos una opción o elige «Denegar».
consent-resources = Este acceso es para { $resources }.
consent-resource = { $url }
consent-named-resource = { $name } ({ $url })
consent-name-from-host = El nombre de esta aplicación viene de { $host } y nadie aquí lo ha comprobado.
consent-name-unchecked = Esta aplicación eligió su propio nombre y nadie aquí lo ha comprobado.
consent-return-to = Después volverás a { $destination }.
consent-return-to-device = Después volverás a una aplicación de este dispositivo ({ $place }).
consent-allow = Permitir
consent-deny = Denegar

## For how long

consent-lasts-once = Este acceso dura { $duration } cada vez que inicias sesión en la aplicación.
consent-lasts-in-session = Este acceso dura hasta que cierres sesión, y como máximo { $duration }.
consent-lasts-offline = Este acceso dura hasta { $duration }, incluso después de cerrar sesión.
consent-lasts-without-offline = Sin «{ $choice }», dura hasta que cierres sesión, y como máximo { $duration }.
consent-remembered = Tu elección se recuerda hasta que la cambies en { $account }.
consent-your-account = tu cuenta

## The app’s own links

consent-links-from = De { $app }:
consent-website = Sitio web
consent-privacy-policy = Privacidad
consent-terms = Términos del servicio

## Scopes. Each follows consent-able-to.

scope-openid = Reconocerte cuando inicies sesión
scope-profile = Ver tu nombre y tu perfil básico
scope-email = Ver tu dirección de correo
scope-address = Ver tu dirección postal
scope-phone = Ver tu número de teléfono
scope-groups = Ver a qué grupos perteneces
scope-roles = Ver qué roles tienes
scope-offline_access = Mantener este acceso cuando no estés
consent-other-scope = Actuar en tu nombre con el permiso { $scope }
