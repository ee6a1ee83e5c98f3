## Signing in through another service, whose name is $name

upstream-continuing = 正在前往 { $name }
upstream-receiving = 正在登录
upstream-receiving-advice = 如果没有反应，请返回应用并重新开始。
upstream-needs-script = 此登录方式需要 JavaScript。
upstream-back = 返回登录
upstream-unavailable = { $name } 目前无法使用
upstream-unavailable-advice = 请稍后再试。如果问题持续出现，请将此参考编号提供给管理员。
upstream-not-allowed = 此账号无法在这里登录
upstream-not-allowed-advice = 请尝试其他账号，或向管理员申请访问权限并提供此参考编号。获得权限后，请重新登录。
upstream-suspended = 你与 { $name } 的关联需要确认
upstream-suspended-advice = 建立关联后你的密码已更改。请使用新密码登录，并在账号的“安全”中确认关联，或联系管理员。
upstream-cancelled = 未能通过 { $name } 登录
upstream-cancelled-advice = 登录在该服务处被取消或拒绝。你可以重试。
upstream-failed = 未能使用 { $name } 登录
upstream-failed-advice = 我们无法接受该服务的响应。如果再次出现，请将此参考编号提供给管理员。

upstream-ended = 登录在 { $name } 被取消或拒绝。
