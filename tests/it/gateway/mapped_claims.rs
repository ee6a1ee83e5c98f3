//! The provider's tokens with roles and mapped claims.

use super::pair::*;
use super::rig::*;

#[tokio::test]
async fn a_token_with_200_roles_is_issued_and_passes_under_the_default_limits() {
    let names: Vec<_> =
        (0..200).map(|n| format!("department-of-long-names-reader-{n:03}")).collect();
    let roles: String = names.iter().map(|name| format!("[[roles]]\nname = '{name}'\n")).collect();
    let mappings = "mappings = [{ claim = 'roles', from = 'roles' }, { claim = 'realm_access.roles', from = 'tenant_roles' }]";
    let toml = [
        roles,
        user("dana", &format!("roles = {names:?}")),
        client("wiki", mappings),
        client("vault", &format!("{mappings}\naccess_token_format = 'opaque'")),
    ];
    let pair = Pair::start(&toml.concat()).await;
    for id in ["wiki", "vault"] {
        let (app, mut browser) = (pair.postern.app(id), pair.postern.browser());
        let tokens =
            app.sign_in_with(&mut browser, "dana", &[("scope", "openid orders:read")]).await;
        assert_eq!(pair.outcome(&tokens).await, "200");
        let info = pair.postern.userinfo_for(&tokens).await.ok();
        let told = app.introspect(tokens.text("access_token")).await.ok();
        for claims in [jwt::claims(tokens.text("id_token")), info, told] {
            assert_eq!([&claims["roles"], &claims["realm_access"]["roles"]], [&json!(names); 2]);
        }
        let hinted = [("id_token_hint", tokens.text("id_token")), ("prompt", "none")];
        browser.open(&app.url(&hinted)).await.granted();
    }
}
