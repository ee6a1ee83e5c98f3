## The account pages

account-tab-apps = アプリ
account-tab-profile = プロフィール
account-tab-security = セキュリティ
account-tab-devices = デバイス

## Apps

apps-allowed-heading = 許可したアプリ
apps-none = まだありません。アカウントの使用を許可したアプリがここに表示されます。
apps-unasked-heading = 許可の確認が不要だったアプリ
apps-allowed-on = 許可した日：{ $day }
apps-last-signed-in = 最終ログイン：{ $day }
apps-approved = このアプリは管理者が承認しているため、ログインするたびにアクセス権が付与されます。
apps-remove-access = アクセス権を削除
apps-end-access-for-now = アクセスをいったん終了
apps-telling-title = アプリにログアウトを依頼しています
apps-telling = 画面が切り替わらない場合は「続行」を押してください。
apps-access-removed = アクセス権を削除しました。アプリには改めて許可が必要です。
apps-access-ended-for-now = アクセスをいったん終了しました。次にこのアプリにログインすると、確認なしで再びアクセス権が付与されます。
apps-scope-removed = 権限を削除しました。アプリが取得済みの情報は残ります。再ログインを求められることがあります。
apps-told = アプリにログアウトを依頼しています。
apps-told-here = このブラウザでのログアウトをアプリに依頼しました。ほかの場所では、アプリ側でログアウトしてください。
apps-not-told = アプリに通知できませんでした。ログインしたままの場合は、アプリ側でログアウトしてください。

## Devices

devices-heading = ログイン中の場所
devices-this-device = このデバイス
devices-at-site = サイト：{ $site }
devices-by-code = { $when } にコードでログインしたデバイス
devices-keeps-access = { $when } からアクセス権を保持しているアプリ
devices-end-access = アクセスを終了
devices-nowhere-else = ほかにはありません。
devices-own-sign-ins = アプリによっては、ここに表示されなくなった後も独自にログイン状態を保つことがあります。
devices-unrecognised = 心当たりのないものがある場合は、パスワードも変更してください。
devices-earlier-grants = 以前のログインによるアクセス権を持つアプリがあります。ほかのすべてからログアウトすると、これも終了します。
devices-earlier-apps = ここでのログインの期限が切れた後も、ログインしたままのアプリがあるかもしれません。ほかのすべてからログアウトすると、それらのアプリにもログアウトを依頼します。
devices-admin-tokens = ほかのすべてからログアウトすると、管理 API のトークンも無効になります。
devices-sign-out-others = ほかのすべてからログアウト
devices-browser-ended = そのログインと、そこからアプリやデバイスに付与したアクセス権を終了しました。
devices-holder-ended = アクセスを終了しました。
devices-others-ended = ほかのログインと、ほかのデバイスのアクセスを終了しました。
devices-some-apps-told = 通知できるアプリにはログアウトを依頼しています。それ以外のアプリでは、アプリ側でログアウトするまでログインしたままになることがあります。
devices-tokens-linger = 一部のサービスでは、これまでのアクセス権が最長 { $time }有効なままになることがあります。

## Browsers

browser-alone = { $browser }
browser-on-system = { $system } の { $browser }
browser-unknown = 不明なブラウザ
browser-unknown-on-system = { $system } の不明なブラウザ

## Signing a device in by its code

device-title = デバイスを接続
device-lead = デバイスまたはプログラムに表示されているコードを入力してください。
device-code = コード
device-warning = 他人から送られてきたコードは絶対に入力しないでください。その人にアカウントを使われてしまいます。
device-wrong-code = コードが間違っているか、有効期限が切れています。デバイスで確認するか、新しいコードを取得してください。
device-allowed-title = デバイスがログインしました
device-allowed = デバイスに戻ってください。反映まで数秒かかることがあります。
device-see-devices = デバイスを確認
device-another-code = 別のコードを入力
device-denied-title = デバイスは許可されませんでした
device-denied = このコードは使えなくなりました。やり直すには、デバイスで新しいコードを取得してください。
device-refused-account = このアカウントでは { $app } を使用できません。管理者にこの参照番号を伝えてアクセス権を依頼するか、ログアウトして別のアカウントを使ってください。その後、デバイスで新しいコードを取得してください。
device-refused-request = { $app } が許可されていない内容を要求しました。デバイスで新しいコードを取得してください。再び起きる場合は、管理者にこの参照番号を伝えてください。
