
cancel = Cancelar
continue = Continuar
back = Voltar
save = Salvar
remove = Remover
sign-in = Entrar
sign-in-again = Entrar novamente
sign-out = Sair
stay-signed-in = Manter a sessão
try-again = Tentar novamente
start-again = Recomeçar
your-account = Sua conta
user-name = Nome de usuário
email-address = Endereço de e-mail
password = Senha
or = ou
show = Mostrar
hide = Ocultar
show-password = Mostrar senha
hide-password = Ocultar senha
title-with-error = Erro: { $title }


server-error-title = Algo deu errado do nosso lado
wait-and-try-again = Aguarde um momento e tente novamente.
detail-problem = Problema
detail-error = Erro
detail-reference = Referência


date = { $day } de { $month ->
    [1] jan.
    [2] fev.
    [3] mar.
    [4] abr.
    [5] mai.
    [6] jun.
    [7] jul.
    [8] ago.
    [9] set.
    [10] out.
    [11] nov.
   *[12] dez.
} de { $year }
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
    [one] { $count } dia
   *[other] { $count } dias
}
list-separator = { ", " }
