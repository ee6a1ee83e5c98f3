
gateway-no-access-title = アクセス権がありません
gateway-no-access = 管理者に問い合わせるか、別のアカウントを使用してください。アクセス権が付与されたら、ログアウトしてからもう一度ログインしてください。
gateway-review-consent = 許可の内容を見直す
gateway-weak-login-title = より新しい、またはより強力なログインが必要です
gateway-weak-login = ログインに使ったサービスで確認できませんでした。やり直しても同じ場合は、次の情報を管理者に伝えてください。
gateway-not-signed-in-title = ログインしていません
gateway-not-signed-in = ログインがキャンセルされたか、時間切れになったか、Cookie がブロックされています。
gateway-too-many-requests-title = リクエストが多すぎます
gateway-refused-title = このページは表示できません
gateway-refused = 再び発生する場合は、以下の情報を管理者に伝えてください。
gateway-sign-out-title = ログアウトしますか？
gateway-sign-out = このブラウザでこのアプリからログアウトします。
gateway-sign-out-unfinished-title = ログアウトが完了していません
gateway-sign-out-unfinished = ログインに使用したサービスに接続できません。そちらでログアウトするまで、このブラウザを使う人は誰でも再びログインできます。しばらく待ってから、もう一度お試しください。
gateway-signed-out-here-title = このアプリからのみログアウトしました
gateway-signed-out-here = ログインに使用したサービスからもログアウトしてください。それまでは、このブラウザを使う人は誰でも再びログインできます。
gateway-detail-service = サービス
