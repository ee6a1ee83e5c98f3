## The consent page

consent-title = Permitir o acesso de { $app }
consent-heading = Permitir que { $app } use sua conta?
consent-continue-title = Continuar para { $app }
consent-continue-heading = Continuar para { $app }?
consent-signed-in-as = Você entrou como { $user }
consent-not-you = Não é você?
consent-device-code = Permita apenas se foi você quem iniciou e se o seu dispositivo mostra este código:
consent-able-to = O aplicativo poderá:
consent-untick = Desmarque o que você não quer permitir. O aplicativo pode então funcionar só em parte.
consent-untick-allowed = Desmarque o que você não quer permitir. O aplicativo perderá isso também nos seus outros dispositivos e pode funcionar só em parte.
consent-nothing-ticked = Marque pelo menos uma opção ou escolha “Negar”.
consent-resources = Este acesso é para { $resources }.
consent-resource = { $url }
consent-named-resource = { $name } ({ $url })
consent-name-from-host = O nome deste aplicativo vem de { $host }, e ninguém aqui o verificou.
consent-name-unchecked = Este aplicativo escolheu o próprio nome, e ninguém aqui o verificou.
consent-return-to = Em seguida, você voltará para { $destination }.
consent-return-to-device = Em seguida, você voltará para um aplicativo neste dispositivo ({ $place }).
consent-allow = Permitir
consent-deny = Negar

## For how long

consent-lasts-once = Este acesso dura { $duration } cada vez que você entra no aplicativo.
consent-lasts-in-session = Este acesso dura até você sair, e no máximo { $duration }.
consent-lasts-offline = Este acesso dura até { $duration }, mesmo depois que você sair.
consent-lasts-without-offline = Sem “{ $choice }”, ele dura até você sair, e no máximo { $duration }.
consent-remembered = Sua escolha fica salva até você alterá-la na { $account }.
consent-your-account = sua conta

## The app’s own links

consent-links-from = De { $app }:
consent-website = Site
consent-privacy-policy = Privacidade
consent-terms = Termos de serviço

## Scopes. Each follows consent-able-to.

scope-openid = Reconhecer você ao entrar
scope-profile = Ver seu nome e seu perfil básico
scope-email = Ver seu endereço de e-mail
scope-address = Ver seu endereço postal
scope-phone = Ver seu número de telefone
scope-groups = Ver a quais grupos você pertence
scope-roles = Ver quais funções você tem
scope-offline_access = Manter este acesso na sua ausência
consent-other-scope = Agir em seu nome com a permissão { $scope }
