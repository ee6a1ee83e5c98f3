## Signing in through another service, whose name is $name

upstream-continuing = { $name } に移動します
upstream-receiving = ログインしています
upstream-receiving-advice = 画面が切り替わらない場合は、アプリに戻ってやり直してください。
upstream-needs-script = このログイン方法には JavaScript が必要です。
upstream-back = ログインに戻る
upstream-unavailable = { $name } は現在利用できません
upstream-unavailable-advice = しばらくしてからもう一度お試しください。解決しない場合は、この参照番号を管理者に伝えてください。
upstream-not-allowed = このアカウントではログインできません
upstream-not-allowed-advice = 別のアカウントを試すか、この参照番号を添えて管理者にアクセス権を依頼してください。アクセス権が付与されたら、もう一度ログインしてください。
upstream-suspended = { $name } との連携の確認が必要です
upstream-suspended-advice = 連携後にパスワードが変更されました。新しいパスワードでログインし、アカウントの「セキュリティ」で連携を確認するか、管理者に問い合わせてください。
upstream-cancelled = { $name } でのログインは完了しませんでした
upstream-cancelled-advice = キャンセルまたは拒否されました。もう一度お試しいただけます。
upstream-failed = { $name } でログインできませんでした
upstream-failed-advice = サービスからの応答を受け付けられませんでした。繰り返し発生する場合は、この参照番号を管理者に伝えてください。

upstream-ended = { $name } でログインがキャンセルまたは拒否されました。
