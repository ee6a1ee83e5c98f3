//! The tokens of people who came through an upstream, at the gateway.

use super::*;

#[tokio::test]
async fn disabling_an_upstream_stops_its_peoples_tokens_and_no_others() {
    let (upstream, behind) = (Upstream::start().await, Mock::start().await);
    let mut postern = Postern::stopped().await;
    let gateway = "[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'";
    postern.configure(&[&upstream.entry("corp", ""), &cast(), gateway].join("\n"));
    let proxy = |path| json!({"listen_path": path, "target_url": behind.json("/", &json!({})), "strip_listen_path": true});
    let providers = json!([{"issuer": postern.issuer, "client_ids": {"c2hvcA==": "all"}}]);
    let apis = json!([
        {"api_id": "a", "proxy": proxy("/access_token"), "enable_jwt": true,
         "jwt_source": postern.url("/oauth/jwks"), "jwt_default_policies": ["all"]},
        {"api_id": "b", "proxy": proxy("/id_token"), "use_openid": true, "openid_options": {"providers": providers}},
    ]);
    postern.home.write("apps/all.json", apis.to_string());
    postern
        .home
        .write("policies.json", json!({"all": {"access_rights": {"a": {}, "b": {}}}}).to_string());
    postern.restart().await;

    let mut visit = upstream.visit(&postern, &[]).await;
    let (federated, local) =
        (upstream.finish(&mut visit).await, postern.app("shop").sign_in(&[]).await);
    for (verb, status) in [("disable", 401), ("enable", 200)] {
        postern.run(&format!("upstream {verb} corp")).await.ok();
        for name in ["access_token", "id_token"] {
            let call = postern.gateway().get(&format!("/{name}"));
            call.clone().bearer(federated.text(name)).await.assert_status(status);
            call.bearer(local.text(name)).await.assert_status(200);
        }
    }
}
