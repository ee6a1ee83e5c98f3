## The account pages

account-tab-apps = 应用
account-tab-profile = 个人资料
account-tab-security = 安全
account-tab-devices = 设备

## Apps

apps-allowed-heading = 你已允许的应用
apps-none = 暂时没有。你允许某个应用使用你的账号后，它会显示在这里。
apps-unasked-heading = 无需征得你同意的应用
apps-allowed-on = 授权于 { $day }
apps-last-signed-in = 上次登录于 { $day }
apps-approved = 管理员已批准此应用，因此你每次登录它时，它都会获得访问权限。
apps-remove-access = 移除访问权限
apps-end-access-for-now = 暂时终止访问
apps-telling-title = 正在请求应用为你退出登录
apps-telling = 如果没有反应，请点击“继续”。
apps-access-removed = 已移除访问权限。该应用需要重新征得你的同意。
apps-access-ended-for-now = 已暂时终止访问。你下次登录该应用时，它无需询问即可重新获得访问权限。
apps-scope-removed = 已移除该权限。应用仍会保留已获取的信息，并可能要求你重新登录。
apps-told = 我们正在请求该应用为你退出登录。
apps-told-here = 我们已请求该应用在此浏览器中为你退出登录。在其他地方，请在应用内退出登录。
apps-not-told = 我们无法通知该应用。如果你在那里仍处于登录状态，请在应用内退出登录。

## Devices

devices-heading = 你的登录位置
devices-this-device = 此设备
devices-at-site = 站点：{ $site }
devices-by-code = 于 { $when } 通过代码登录的设备
devices-keeps-access = 自 { $when } 起保有访问权限的应用
devices-end-access = 终止访问
devices-nowhere-else = 没有其他位置。
devices-own-sign-ins = 应用可能会自行保持你的登录状态，时间比这里显示的更长。
devices-unrecognised = 如果有你不认识的条目，请同时更改密码。
devices-earlier-grants = 一些应用仍保有之前登录时获得的访问权限。退出所有其他登录也会终止这些权限。
devices-earlier-apps = 这里的登录过期后，一些应用可能仍保持着你的登录状态。退出所有其他登录会请求它们结束登录。
devices-admin-tokens = 退出所有其他登录也会使你的管理 API 令牌失效。
devices-sign-out-others = 退出所有其他登录
devices-browser-ended = 该登录已结束，它授予应用和设备的访问权限也已终止。
devices-holder-ended = 其访问权限已终止。
devices-others-ended = 你的其他登录已结束，其他设备的访问权限也已终止。
devices-some-apps-told = 我们正在请求能联系到的应用为你退出登录。其他应用可能会保持登录状态，直到你在那里退出登录。
devices-tokens-linger = 部分服务可能在最长 { $time }内仍接受之前的访问权限。

## Browsers

browser-alone = { $browser }
browser-on-system = { $system } 上的 { $browser }
browser-unknown = 未知浏览器
browser-unknown-on-system = { $system } 上的未知浏览器

## Signing a device in by its code

device-title = 连接设备
device-lead = 请输入你的设备或程序上显示的代码。
device-code = 代码
device-warning = 切勿输入别人发给你的代码，否则对方将能使用你的账号。
device-wrong-code = 代码有误或已过期。请在设备上核对，或在设备上获取新代码。
device-allowed-title = 你的设备已登录
device-allowed = 请回到设备上。它可能需要几秒钟才会响应。
device-see-devices = 查看你的设备
device-another-code = 输入其他代码
device-denied-title = 设备未获准登录
device-denied = 该代码已失效。如需重试，请在设备上获取新代码。
device-refused-account = 此账号不能使用 { $app }。请向管理员申请访问权限并提供此参考编号，或退出登录后使用其他账号。然后在设备上获取新代码。
device-refused-request = { $app } 请求了不被允许的内容。请在设备上获取新代码。如果再次出现，请将此参考编号提供给管理员。
