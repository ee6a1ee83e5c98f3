## Next steps

next-account = アカウントに移動
next-app = { $app } に戻る
next-the-app = アプリに戻る
next-page = 元のページに戻る
next-device-code = コードを入力
next-go-there = 移動する

## The issuer’s home page, and pages that pass the browser on

home-title = ようこそ
home-lead = アプリにログインするには、そのアプリから始めてください。ここではアカウントを管理できます。
returning-title = アプリに戻ります
press-continue = 画面が切り替わらない場合は「続行」を押してください。

## Why someone who is signed in is asked for more

reason-recent-login = ご本人であることを確認するため、{ $app } が再ログインを求めています。
reason-other-upstream = { $app } は、前回とは別の方法でのログインを求めています。
reason-other-person = { $app } は、現在ログイン中のものとは別のアカウントを求めています。
reason-second-factor = ログイン済みですが、{ $app } は2段階認証を求めています。
reason-first-second-factor = { $app } は2段階認証を求めています。設定するには、もう一度ログインしてください。
reason-no-access = このアカウントには { $app } へのアクセス権がありません。ログイン後にアクセス権を付与された場合は、もう一度ログインしてください。
reason-page-recent-login = 続行するには、ご本人確認のため再ログインが必要です。
reason-own-login = この変更にはパスワードまたはパスキーが必要です。他のサービス経由のログインでは変更できません。
reason-page-second-factor = ログイン済みですが、この操作には2段階認証も必要です。

## Error pages: titles

error-busy = リクエストが多すぎます
error-not-found = ページが見つかりません
error-start-again = もう一度やり直してください
error-request = このリクエストは完了できません
error-needs-password = パスワードが必要です

## Error pages: what happened

error-not-found-advice = このアドレスにはページがありません。リンクを確認するか、アプリに戻ってください。
error-request-advice = 繰り返し発生する場合は、次の情報を管理者に伝えてください。
error-app-request-advice = 移動元のアプリからのリクエストを受け付けられません。繰り返し発生する場合は、次の情報をアプリの運営者に伝えてください。
error-needs-password-advice = このサイトではパスワードを使えません。{ $site } で変更してください。
error-stale-form = ページが古くなっていたか、このサイトのものではありませんでした。何も変更されていません。
error-sign-in-ended = このログインはすでに完了しているか、時間切れになりました。アプリに戻ってログインし直すこともできます。
error-other-browser = このログインは別のブラウザで開始されたか、Cookie がブロックされています。Cookie を許可してから、アプリでやり直してください。
error-stale-answer = この応答はすでに使用されたか、以前の試行のものです。
error-way-unavailable = このログイン方法は利用できなくなりました。
error-signed-out = ログアウトされたため、何も変更されていません。
