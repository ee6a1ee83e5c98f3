## The consent page

consent-title = 允许 { $app }
consent-heading = 允许 { $app } 使用你的账号吗？
consent-continue-title = 继续前往 { $app }
consent-continue-heading = 继续前往 { $app } 吗？
consent-signed-in-as = 已登录为 { $user }
consent-not-you = 不是你？
consent-device-code = 仅当此操作由你本人发起，且你的设备显示以下代码时才允许：
consent-able-to = 该应用将可以：
consent-untick = 请取消勾选你不想允许的项目。应用的部分功能可能因此无法使用。
consent-untick-allowed = 请取消勾选你不想允许的项目。该应用在你的其他设备上也会失去这些权限，部分功能可能因此无法使用。
consent-nothing-ticked = 请至少勾选一项，或选择“拒绝”。
consent-resources = 此访问权限适用于 { $resources }。
consent-resource = { $url }
consent-named-resource = { $name }（{ $url }）
consent-name-from-host = 此应用的名称来自 { $host }，未经本站核实。
consent-name-unchecked = 此应用的名称由其自行设定，未经本站核实。
consent-return-to = 随后你将返回 { $destination }。
consent-return-to-device = 随后你将返回此设备上的应用（{ $place }）。
consent-allow = 允许
consent-deny = 拒绝

## For how long

consent-lasts-once = 每次登录该应用后，此访问权限的有效期为 { $duration }。
consent-lasts-in-session = 此访问权限在你退出登录前有效，最长 { $duration }。
consent-lasts-offline = 即使你退出登录，此访问权限仍然有效，最长 { $duration }。
consent-lasts-without-offline = 如不勾选“{ $choice }”，则在你退出登录前有效，最长 { $duration }。
consent-remembered = 你的选择将一直保留，直到你在{ $account }中更改。
consent-your-account = 你的账号

## The app’s own links

consent-links-from = 来自 { $app }：
consent-website = 网站
consent-privacy-policy = 隐私政策
consent-terms = 服务条款

## Scopes. Each follows consent-able-to.

scope-openid = 在你登录时识别你的身份
scope-profile = 查看你的姓名和基本资料
scope-email = 查看你的邮箱地址
scope-address = 查看你的通讯地址
scope-phone = 查看你的电话号码
scope-groups = 查看你所属的群组
scope-roles = 查看你拥有的角色
scope-offline_access = 在你离开时保留此访问权限
consent-other-scope = 以 { $scope } 权限代表你进行操作
