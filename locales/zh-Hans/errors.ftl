## Next steps

next-account = 前往你的账号
next-app = 返回 { $app }
next-the-app = 返回应用
next-page = 返回之前的页面
next-device-code = 输入代码
next-go-there = 前往该站点

## The issuer’s home page, and pages that pass the browser on

home-title = 欢迎
home-lead = 要登录某个应用，请从该应用开始。你可以在这里管理账号。
returning-title = 正在返回应用
press-continue = 如果没有反应，请点击“继续”。

## Why someone who is signed in is asked for more

reason-recent-login = { $app } 要求你重新登录，以确认仍是你本人。
reason-other-upstream = { $app } 要求你换一种方式登录。
reason-other-person = { $app } 要求使用的账号不是当前登录的账号。
reason-second-factor = 你已登录，但 { $app } 要求两步验证。
reason-first-second-factor = { $app } 要求两步验证。请重新登录以进行设置。
reason-no-access = 你的账号没有 { $app } 的访问权限。如果你在登录后获得了权限，请重新登录。
reason-page-recent-login = 此操作需要重新登录，以确认仍是你本人。
reason-own-login = 此更改需要你的密码或通行密钥，仅通过其他服务登录是不够的。
reason-page-second-factor = 你已登录，但此操作还需要两步验证。

## Error pages: titles

error-busy = 请求过多
error-not-found = 找不到页面
error-start-again = 请重新开始
error-request = 无法完成此请求
error-needs-password = 此操作需要你的密码

## Error pages: what happened

error-not-found-advice = 此地址没有内容。请检查链接，或返回应用。
error-request-advice = 如果再次出现，请将以下信息提供给管理员。
error-app-request-advice = 将你转到此处的应用发出了我们无法接受的请求。如果再次出现，请将以下信息提供给该应用的负责人。
error-needs-password-advice = 此站点不接受密码。请在 { $site } 进行更改。
error-stale-form = 此页面已过期，或并非来自本站点。未做任何更改。
error-sign-in-ended = 此次登录已完成或已超时。你也可以返回应用，从那里登录。
error-other-browser = 此次登录是在其他浏览器中开始的，或者 Cookie 已被阻止。请允许 Cookie，然后从应用重新开始。
error-stale-answer = 此响应已被使用，或属于之前的某次尝试。
error-way-unavailable = 此登录方式已不可用。
error-signed-out = 你已退出登录，未做任何更改。
