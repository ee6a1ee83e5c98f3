## Next steps

next-account = Ir para sua conta
next-app = Voltar para { $app }
next-the-app = Voltar para o aplicativo
next-page = Voltar para a página anterior
next-device-code = Digitar um código
next-go-there = Ir para lá

## The issuer’s home page, and pages that pass the browser on

home-title = Boas-vindas
home-lead = Para entrar em um aplicativo, comece por ele. Aqui você pode gerenciar sua conta.
returning-title = Voltando para o aplicativo
press-continue = Se nada acontecer, pressione Continuar.

## Why someone who is signed in is asked for more

reason-recent-login = { $app } pede que você entre novamente para confirmar que ainda é você.
reason-other-upstream = { $app } pede que você entre de uma forma diferente da que usou.
reason-other-person = { $app } pede uma conta diferente da que está conectada aqui.
reason-second-factor = Você já entrou, mas { $app } pede uma segunda etapa.
reason-first-second-factor = { $app } pede uma segunda etapa. Entre novamente para configurá-la.
reason-no-access = Sua conta não tem acesso a { $app }. Se você recebeu acesso depois de entrar, entre novamente.
reason-page-recent-login = Para isto, é preciso entrar novamente e confirmar que ainda é você.
reason-own-login = Esta alteração exige sua senha ou uma chave de acesso. Entrar por outro serviço não é suficiente.
reason-page-second-factor = Você já entrou, mas isto também exige sua segunda etapa.

## Error pages: titles

error-busy = Muitas solicitações
error-not-found = Página não encontrada
error-start-again = Comece de novo
error-request = Não é possível concluir esta solicitação
error-needs-password = Isto exige sua senha

## Error pages: what happened

error-not-found-advice = Não há nada neste endereço. Confira o link ou volte para o aplicativo.
error-request-advice = Se acontecer de novo, passe estes dados ao seu administrador.
error-app-request-advice = O aplicativo que trouxe você até aqui fez uma solicitação que não podemos aceitar. Se acontecer de novo, passe estes dados ao responsável por ele.
error-needs-password-advice = Este site não aceita senhas. Faça a alteração em { $site }.
error-stale-form = Esta página estava desatualizada ou não veio deste site. Nada foi alterado.
error-sign-in-ended = Este login já foi concluído ou demorou demais. Você também pode voltar para o aplicativo e entrar por lá.
error-other-browser = Este login começou em outro navegador ou os cookies estão bloqueados. Permita os cookies e comece de novo pelo aplicativo.
error-stale-answer = Esta resposta já foi usada ou pertence a uma tentativa anterior.
error-way-unavailable = Esta forma de entrar não está mais disponível.
error-signed-out = Sua sessão foi encerrada e nada foi alterado.
