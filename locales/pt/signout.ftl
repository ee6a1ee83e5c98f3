## Signing out at the provider

signout-question = Sair?
signout-question-lead = Isso encerra sua sessão neste navegador. Um aplicativo pode manter sua sessão aberta até você sair dele também.
signout-done-title = Sessão encerrada
signout-done = Você saiu
signout-done-lead = Um aplicativo pode manter sua sessão aberta até você sair dele também.
signout-returning = Voltando para o aplicativo. Se nada acontecer, pressione Continuar.
signout-frame = Saindo de um aplicativo
signout-declined = Sua sessão continua aberta
signout-declined-lead = Nada mudou.
signout-failed = Não foi possível sair
signout-failed-advice = Não foi possível aceitar a solicitação, então sua sessão pode continuar aberta. Você pode sair por aqui. Se acontecer de novo, passe estes dados ao responsável pelo aplicativo.
