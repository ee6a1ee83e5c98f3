## Choosing a password

password-change-title = 更改密码
password-change-lead = 你的其他登录将结束，各应用需要重新登录。已关联的账号需要重新确认：由你本人确认；如果本站未提供该登录方式，则由管理员确认。
password-change = 更改密码
password-full-name = 全名
password-new = 新密码
password-advice = 至少 { $count } 个字符。几个互不相关的词就很合适。

## Why one is refused

password-too-short = 请至少使用 { $count } 个字符。
password-too-long = 该密码过长，请换一个短一些的。
password-several-lines = 请在一行内输入密码。
password-is-user-name = 请勿使用你的用户名作为密码。
password-personal = 该密码与你的姓名、邮箱地址或本站名称过于相似。请改用几个互不相关的词。
password-common = 该密码过于常见或容易被猜到。请改用几个互不相关的词。
