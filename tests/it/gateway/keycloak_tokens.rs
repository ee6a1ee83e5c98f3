//! Tokens of Keycloak's shape, whose headers all say `typ: JWT`, at both kinds of gateway.

use super::pair::*;
use super::rig::*;

const COMPATIBLE: &str =
    "issuer = \"http://localhost:{port}/realms/acme\"\nkeycloak_compatible = true\n";

fn by_certs(site: &Site) -> Value {
    for_provider(site).with(json!({"jwt_source": site.url("/protocol/openid-connect/certs")}))
}

#[tokio::test]
async fn only_access_tokens_pass_and_every_revocation_reaches_them() {
    let opaque = client("opaque", "access_token_format = 'opaque'");
    let pair = Pair::serving(&format!("{COMPATIBLE}{opaque}"), "", by_certs).await;
    let (shop, tokens) = (pair.postern.app("shop"), pair.sign_in("shop").await);
    let as_access_token = |name| json!({"access_token": tokens[name]});
    assert_eq!(pair.outcome(&tokens).await, "200");
    assert_eq!(
        pair.outcome(&as_access_token("id_token")).await,
        "401 Key not authorized: token is not an access token"
    );
    assert_ne!(pair.outcome(&as_access_token("refresh_token")).await, "200");
    assert_eq!(pair.outcome(&pair.sign_in("opaque").await).await, "200");

    let logout = pair.postern.url("/protocol/openid-connect/logout");
    shop.post(&logout, &[("refresh_token", tokens.text("refresh_token"))]).await.assert_status(204);
    let (revoked, own) =
        (shop.client_credentials(&[]).await.ok(), shop.client_credentials(&[]).await.ok());
    shop.revoke(revoked.text("access_token")).await.assert_status(200);
    pair.tick().await;
    assert_eq!([pair.outcome(&tokens).await, pair.outcome(&revoked).await], [REVOKED; 2]);
    assert_ne!(access_claims(&own)["sub"], "shop");
    assert_eq!(pair.outcome(&own).await, "200");
    pair.run("client disable shop").await;
    assert_eq!(pair.outcome(&own).await, REVOKED);
}
