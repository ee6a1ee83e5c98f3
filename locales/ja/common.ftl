
cancel = キャンセル
continue = 続行
back = 戻る
save = 保存
remove = 削除
sign-in = ログイン
sign-in-again = もう一度ログイン
sign-out = ログアウト
stay-signed-in = ログインしたままにする
try-again = 再試行
start-again = 最初からやり直す
your-account = アカウント
user-name = ユーザー名
email-address = メールアドレス
password = パスワード
or = または
show = 表示
hide = 非表示
show-password = パスワードを表示
hide-password = パスワードを非表示
title-with-error = エラー: { $title }


server-error-title = サーバー側で問題が発生しました
wait-and-try-again = しばらく待ってから、もう一度お試しください。
detail-problem = 問題
detail-error = エラー
detail-reference = 参照番号


date = { $year }年{ $month }月{ $day }日
date-and-time = { $date } { $time } UTC
duration-seconds = { $count }秒
duration-minutes = { $count }分
duration-hours = { $count }時間
duration-days = { $count }日
list-separator = 、
