## The account pages

account-tab-apps = Aplicativos
account-tab-profile = Perfil
account-tab-security = Segurança
account-tab-devices = Dispositivos

## Apps

apps-allowed-heading = Aplicativos que você permitiu
apps-none = Nenhum ainda. Um aplicativo aparece aqui quando você permite que ele use sua conta.
apps-unasked-heading = Aplicativos que não precisaram pedir sua permissão
apps-allowed-on = Permitido em { $day }
apps-last-signed-in = Último acesso em { $day }
apps-approved = Seu administrador aprovou este aplicativo, por isso ele recebe acesso sempre que você entra nele.
apps-remove-access = Remover acesso
apps-end-access-for-now = Encerrar o acesso por enquanto
apps-telling-title = Pedindo ao aplicativo que encerre sua sessão
apps-telling = Se nada acontecer, pressione Continuar.
apps-access-removed = Acesso removido. O aplicativo terá de pedir de novo.
apps-access-ended-for-now = Acesso encerrado por enquanto. O aplicativo o receberá de novo, sem perguntar, na próxima vez que você entrar nele.
apps-scope-removed = Permissão removida. O aplicativo mantém o que já viu e pode pedir que você entre de novo.
apps-told = Estamos pedindo ao aplicativo que encerre sua sessão.
apps-told-here = Pedimos ao aplicativo que encerrasse sua sessão neste navegador. Em outros lugares, saia no próprio aplicativo.
apps-not-told = Não foi possível avisar o aplicativo. Se sua sessão ainda estiver aberta lá, saia no próprio aplicativo.

## Devices

devices-heading = Onde sua sessão está aberta
devices-this-device = Este dispositivo
devices-at-site = em { $site }
devices-by-code = Dispositivo conectado por código em { $when }
devices-keeps-access = Aplicativo que mantém o acesso desde { $when }
devices-end-access = Encerrar acesso
devices-nowhere-else = Em nenhum outro lugar.
devices-own-sign-ins = Um aplicativo pode manter sua sessão aberta por conta própria por mais tempo do que aparece aqui.
devices-unrecognised = Se você não reconhecer algum, altere também sua senha.
devices-earlier-grants = Alguns aplicativos ainda têm acesso de sessões anteriores. Sair de todos os outros também encerra esse acesso.
devices-earlier-apps = Alguns aplicativos podem ter mantido sua sessão aberta depois que ela expirou aqui. Sair de todos os outros pede que eles a encerrem.
devices-admin-tokens = Sair de todos os outros também revoga seus tokens da API de administração.
devices-sign-out-others = Sair de todos os outros
devices-browser-ended = Essa sessão foi encerrada, assim como o acesso que ela deu a aplicativos e dispositivos.
devices-holder-ended = O acesso foi encerrado.
devices-others-ended = Suas outras sessões foram encerradas, assim como o acesso dos seus outros dispositivos.
devices-some-apps-told = Estamos pedindo aos aplicativos que conseguimos contatar que encerrem sua sessão. Os demais podem mantê-la aberta até você sair neles.
devices-tokens-linger = Alguns serviços ainda podem aceitar o acesso anterior por até { $time }.

## Browsers

browser-alone = { $browser }
browser-on-system = { $browser } no { $system }
browser-unknown = Navegador desconhecido
browser-unknown-on-system = Navegador desconhecido no { $system }

## Signing a device in by its code

device-title = Conectar um dispositivo
device-lead = Digite o código que seu dispositivo ou programa mostra.
device-code = Código
device-warning = Nunca digite um código enviado por outra pessoa: isso daria sua conta a ela.
device-wrong-code = Esse código está errado ou expirou. Confira-o no dispositivo ou gere um novo nele.
device-allowed-title = Seu dispositivo está conectado
device-allowed = Volte ao dispositivo. Ele pode levar alguns segundos para responder.
device-see-devices = Ver seus dispositivos
device-another-code = Digitar outro código
device-denied-title = O dispositivo não recebeu acesso
device-denied = O código dele não funciona mais. Para tentar de novo, gere outro no dispositivo.
device-refused-account = Esta conta não pode usar { $app }. Peça acesso ao seu administrador e informe esta referência, ou saia para usar outra conta. Depois, gere um novo código no dispositivo.
device-refused-request = { $app } pediu algo que não lhe é permitido. Gere um novo código no dispositivo. Se acontecer de novo, informe esta referência ao seu administrador.
