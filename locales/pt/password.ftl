## Choosing a password

password-change-title = Altere sua senha
password-change-lead = Suas outras sessões serão encerradas, e você precisará entrar de novo nos seus aplicativos. As contas vinculadas precisarão ser confirmadas novamente: por você, ou pelo seu administrador se este site não as oferecer.
password-change = Alterar a senha
password-full-name = Nome completo
password-new = Nova senha
password-advice = Pelo menos { $count } caracteres. Algumas palavras sem relação entre si funcionam bem.

## Why one is refused

password-too-short = Use pelo menos { $count } caracteres.
password-too-long = Essa senha é longa demais. Escolha uma mais curta.
password-several-lines = Escreva a senha em uma única linha.
password-is-user-name = Escolha algo diferente do seu nome de usuário.
password-personal = Essa senha é parecida demais com seu nome, seu endereço ou o nome deste site. Tente algumas palavras sem relação entre si.
password-common = Essa senha é muito comum ou fácil de adivinhar. Tente algumas palavras sem relação entre si.
