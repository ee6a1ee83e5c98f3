## Signing out at the provider

signout-question = 要退出登录吗？
signout-question-lead = 这会结束你在此浏览器中的登录。某些应用可能会保持登录状态，直到你也在该应用中退出。
signout-done-title = 已退出登录
signout-done = 你已退出登录
signout-done-lead = 某些应用可能会保持登录状态，直到你也在该应用中退出。
signout-returning = 正在返回应用。如果没有反应，请点击“继续”。
signout-frame = 正在退出应用
signout-declined = 你仍处于登录状态
signout-declined-lead = 未做任何更改。
signout-failed = 未能退出登录
signout-failed-advice = 我们无法接受该请求，因此你可能仍处于登录状态。你可以在这里退出登录。如果再次出现，请将以下信息提供给该应用的负责人。
