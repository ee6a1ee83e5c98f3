
gateway-no-access-title = Você não tem acesso a esta página
gateway-no-access = Fale com seu administrador ou use outra conta. Depois de receber o acesso, saia e entre novamente.
gateway-review-consent = Rever as permissões
gateway-weak-login-title = É preciso um login mais recente ou mais seguro
gateway-weak-login = O serviço com que você entrou não o confirmou. Comece de novo e, se acontecer outra vez, passe estes dados ao seu administrador.
gateway-not-signed-in-title = Você não entrou
gateway-not-signed-in = O login foi cancelado ou demorou demais, ou os cookies estão bloqueados.
gateway-too-many-requests-title = Muitas solicitações
gateway-refused-title = Não é possível exibir esta página
gateway-refused = Se acontecer de novo, informe estes detalhes ao seu administrador.
gateway-sign-out-title = Sair?
gateway-sign-out = Você sairá deste aplicativo neste navegador.
gateway-sign-out-unfinished-title = A saída não foi concluída
gateway-sign-out-unfinished = O serviço que você usou para entrar está inacessível. Até você sair dele, qualquer pessoa neste navegador pode entrar de novo. Aguarde um momento e tente novamente.
gateway-signed-out-here-title = Você saiu apenas deste aplicativo
gateway-signed-out-here = Saia também do serviço que você usou para entrar. Até lá, qualquer pessoa neste navegador pode entrar de novo.
gateway-detail-service = Serviço
