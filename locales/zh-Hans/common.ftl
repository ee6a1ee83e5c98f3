
cancel = 取消
continue = 继续
back = 返回
save = 保存
remove = 移除
sign-in = 登录
sign-in-again = 重新登录
sign-out = 退出登录
stay-signed-in = 保持登录
try-again = 重试
start-again = 重新开始
your-account = 你的账号
user-name = 用户名
email-address = 邮箱地址
password = 密码
or = 或
show = 显示
hide = 隐藏
show-password = 显示密码
hide-password = 隐藏密码
title-with-error = 错误：{ $title }


server-error-title = 我们这边出了点问题
wait-and-try-again = 请稍等片刻再试。
detail-problem = 问题
detail-error = 错误
detail-reference = 参考编号


date = { $year }年{ $month }月{ $day }日
date-and-time = { $date } { $time } UTC
duration-seconds = { $count } 秒
duration-minutes = { $count } 分钟
duration-hours = { $count } 小时
duration-days = { $count } 天
list-separator = 、
