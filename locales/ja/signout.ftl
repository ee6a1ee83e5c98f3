## Signing out at the provider

signout-question = ログアウトしますか？
signout-question-lead = このブラウザでのログインを終了します。アプリによっては、アプリ側でもログアウトするまでログイン状態が続きます。
signout-done-title = ログアウト完了
signout-done = ログアウトしました
signout-done-lead = アプリによっては、アプリ側でもログアウトするまでログイン状態が続きます。
signout-returning = アプリに戻ります。画面が切り替わらない場合は「続行」を押してください。
signout-frame = アプリからログアウトしています
signout-declined = ログインしたままです
signout-declined-lead = 何も変更されていません。
signout-failed = ログアウトできませんでした
signout-failed-advice = リクエストを受け付けられなかったため、ログインしたままの可能性があります。ここからログアウトできます。繰り返し発生する場合は、次の情報をアプリの運営者に伝えてください。
