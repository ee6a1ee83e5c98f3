
cancel = Cancelar
continue = Continuar
back = Volver
save = Guardar
remove = Quitar
sign-in = Iniciar sesión
sign-in-again = Volver a iniciar sesión
sign-out = Cerrar sesión
stay-signed-in = Mantener la sesión
try-again = Reintentar
start-again = Empezar de nuevo
your-account = Tu cuenta
user-name = Nombre de usuario
email-address = Dirección de correo
password = Contraseña
or = o
show = Mostrar
hide = Ocultar
show-password = Mostrar contraseña
hide-password = Ocultar contraseña
title-with-error = Error: { $title }


server-error-title = Algo ha fallado por nuestra parte
wait-and-try-again = Espera un momento y vuelve a intentarlo.
detail-problem = Problema
detail-error = Error
detail-reference = Referencia


date = { $day } { $month ->
    [1] ene
    [2] feb
    [3] mar
    [4] abr
    [5] may
    [6] jun
    [7] jul
    [8] ago
    [9] sept
    [10] oct
    [11] nov
   *[12] dic
} { $year }
date-and-time = { $date }, { $time } UTC
duration-seconds = { $count ->
    [one] { $count } segundo
   *[other] { $count } segundos
}
duration-minutes = { $count ->
    [one] { $count } minuto
   *[other] { $count } minutos
}
duration-hours = { $count ->
    [one] { $count } hora
   *[other] { $count } horas
}
duration-days = { $count ->
    [one] { $count } día
   *[other] { $count } días
}
list-separator = { ", " }
