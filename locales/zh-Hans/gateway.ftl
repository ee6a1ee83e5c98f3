
gateway-no-access-title = 你没有访问权限
gateway-no-access = 请联系管理员，或使用其他账号。获得访问权限后，请退出登录再重新登录。
gateway-review-consent = 重新查看权限
gateway-weak-login-title = 需要更近期或更安全的登录
gateway-weak-login = 你用于登录的服务未能确认这一点。请重新开始；如果再次出现，请将以下信息提供给管理员。
gateway-not-signed-in-title = 你尚未登录
gateway-not-signed-in = 登录已取消或超时，或者 Cookie 被禁用。
gateway-too-many-requests-title = 请求过多
gateway-refused-title = 无法显示此页面
gateway-refused = 如果再次出现，请将以下信息提供给管理员。
gateway-sign-out-title = 要退出登录吗？
gateway-sign-out = 你将在此浏览器中退出此应用。
gateway-sign-out-unfinished-title = 退出登录尚未完成
gateway-sign-out-unfinished = 无法连接你登录时使用的服务。在你从该服务退出之前，使用此浏览器的任何人都能重新进入。请稍等片刻再试。
gateway-signed-out-here-title = 你仅退出了此应用
gateway-signed-out-here = 请同时退出你登录时使用的服务。在此之前，使用此浏览器的任何人都能重新进入。
gateway-detail-service = 服务
