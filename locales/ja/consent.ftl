## The consent page

consent-title = { $app } を許可
consent-heading = { $app } にアカウントの使用を許可しますか？
consent-continue-title = { $app } に進む
consent-continue-heading = { $app } に進みますか？
consent-signed-in-as = { $user } としてログイン中
consent-not-you = 別のアカウントを使う
consent-device-code = ご自身で開始した操作で、デバイスに次のコードが表示されている場合にのみ許可してください。
consent-able-to = このアプリができること：
consent-untick = 許可しない項目はチェックを外してください。アプリの一部の機能が使えなくなることがあります。
consent-untick-allowed = 許可しない項目はチェックを外してください。その許可はほかのデバイスでも取り消され、アプリの一部の機能が使えなくなることがあります。
consent-nothing-ticked = 1つ以上にチェックを入れるか、「拒否」を選んでください。
consent-resources = このアクセス権の対象は { $resources } です。
consent-resource = { $url }
consent-named-resource = { $name }（{ $url }）
consent-name-from-host = このアプリの名前は { $host } が提供したもので、当サイトでは確認していません。
consent-name-unchecked = このアプリの名前はアプリ自身が付けたもので、当サイトでは確認していません。
consent-return-to = その後、{ $destination } に戻ります。
consent-return-to-device = その後、このデバイス上のアプリ（{ $place }）に戻ります。
consent-allow = 許可
consent-deny = 拒否

## For how long

consent-lasts-once = このアクセス権は、アプリにログインするたびに { $duration } 有効です。
consent-lasts-in-session = このアクセス権は、ログアウトするまで（最長 { $duration }）有効です。
consent-lasts-offline = このアクセス権は、ログアウトした後も最長 { $duration } 有効です。
consent-lasts-without-offline = 「{ $choice }」を外すと、ログアウトするまで（最長 { $duration }）有効です。
consent-remembered = この選択は、{ $account }で変更するまで保存されます。
consent-your-account = アカウント

## The app’s own links

consent-links-from = { $app } の情報：
consent-website = ウェブサイト
consent-privacy-policy = プライバシーポリシー
consent-terms = 利用規約

## Scopes. Each follows consent-able-to.

scope-openid = ログイン時にあなたを識別する
scope-profile = 名前と基本プロフィールを見る
scope-email = メールアドレスを見る
scope-address = 住所を見る
scope-phone = 電話番号を見る
scope-groups = 所属しているグループを見る
scope-roles = 割り当てられているロールを見る
scope-offline_access = 利用していない間もアクセス権を保持する
consent-other-scope = 権限 { $scope } であなたに代わって操作する
