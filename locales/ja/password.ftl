## Choosing a password

password-change-title = パスワードの変更
password-change-lead = ほかのログインは終了し、アプリでは再ログインが必要になります。連携しているアカウントは再確認が必要です。このサイトで選べない連携先は、管理者が確認します。
password-change = パスワードを変更
password-full-name = 氏名
password-new = 新しいパスワード
password-advice = { $count }文字以上。関連のない単語をいくつか並べるのがおすすめです。

## Why one is refused

password-too-short = { $count }文字以上にしてください。
password-too-long = このパスワードは長すぎます。もっと短くしてください。
password-several-lines = パスワードは1行で入力してください。
password-is-user-name = ユーザー名とは違うものにしてください。
password-personal = このパスワードは、あなたの名前やメールアドレス、またはこのサイトの名前に似すぎています。関連のない単語をいくつか並べてみてください。
password-common = このパスワードはよく使われているか、簡単に推測できます。関連のない単語をいくつか並べてみてください。
