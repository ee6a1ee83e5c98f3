## Signing in through another service, whose name is $name

upstream-continuing = Continuando para { $name }
upstream-receiving = Entrando
upstream-receiving-advice = Se nada acontecer, volte para o aplicativo e comece de novo.
upstream-needs-script = Esta forma de entrar precisa de JavaScript.
upstream-back = Voltar para o login
upstream-unavailable = { $name } não está funcionando agora
upstream-unavailable-advice = Tente novamente em instantes. Se continuar acontecendo, passe esta referência ao seu administrador.
upstream-not-allowed = Esta conta não pode entrar aqui
upstream-not-allowed-advice = Tente outra conta ou peça acesso ao seu administrador, informando esta referência. Depois de receber acesso, entre novamente.
upstream-suspended = Seu vínculo com { $name } precisa ser confirmado
upstream-suspended-advice = Sua senha mudou desde que o vínculo foi criado. Entre com a nova senha e confirme-o em Segurança, na sua conta, ou fale com seu administrador.
upstream-cancelled = { $name } não concluiu seu login
upstream-cancelled-advice = Ele foi cancelado ou recusado por lá. Você pode tentar novamente.
upstream-failed = Não foi possível entrar com { $name }
upstream-failed-advice = Não foi possível aceitar a resposta do serviço. Se acontecer de novo, passe esta referência ao seu administrador.

upstream-ended = O login foi cancelado ou recusado em { $name }.
