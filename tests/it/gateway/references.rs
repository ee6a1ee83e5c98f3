//! Values that a definition takes from the environment, files, Consul and Vault.

use super::rig::*;

async fn assert_resolves(rig: &Rig, source: &str) {
    rig.switch_to(classic(json!({"jwt_source": source}))).await;
    assert_eq!(rig.outcome(&alice()).await, "200", "{source}");
}

async fn assert_fails(rig: &Rig, source: &str, why: &str) {
    let fault = rig.fault_of(classic(json!({"jwt_source": source}))).await;
    assert_contains(&fault, &format!("jwt_source: cannot resolve {source}: "));
    assert_contains(&fault, why);
}

#[tokio::test]
async fn secrets_and_files_fill_any_field() {
    let toml = format!("[gateway.secrets]\njwt = {:?}\nkey = 'k\"1'\nblank = ''", base64(SECRET));
    let rig = Rig::start(classic(json!({})), json!({}), &toml).await;
    rig.home.write("keys/jwt", format!("\u{feff}{}\r\n", base64(SECRET)));
    let absolute = format!("file://{}", rig.home.path("keys/jwt").display());
    for source in [
        "secrets://jwt",
        &base64("secrets://jwt"),
        "file://keys/jwt",
        &absolute,
        "kv://file/keys/jwt",
    ] {
        assert_resolves(&rig, source).await;
    }
    assert_fails(&rig, "secrets://other", "add other to [gateway.secrets]").await;
    assert_fails(&rig, "secrets://blank", "it is empty").await;
    assert_fails(&rig, "file://keys/other", "keys/other").await;

    rig.switch_to(versioned(
        json!({"global_headers": {"X-Keys": "$secret_conf.key $kv{secrets:key} secrets://key"}}),
    ))
    .await;
    assert_eq!(rig.call(&alice()).await.ok()["headers"]["x-keys"], r#"k"1 k"1 k"1"#);
}

#[tokio::test]
async fn a_base_path_confines_file_references() {
    let rig = Rig::start(classic(json!({})), json!({}), "kv.file.base_path = 'keys'").await;
    for name in ["keys/jwt", "outside"] {
        rig.home.write(name, base64(SECRET));
    }
    assert_resolves(&rig, "file://jwt").await;
    assert_fails(&rig, "file://../outside", "outside gateway.kv.file.base_path").await;
}

#[tokio::test]
async fn the_environment_is_read_with_and_without_tyks_prefix() {
    let (rig, source) = (Rig::stopped().await, base64(SECRET));
    rig.api(&classic(json!({"jwt_source": "env://jwt_key"})));
    let token = token(json!({"exp": null}));
    let explain = ["explain", "--token", &token, "GET", "/orders/"];
    for name in ["jwt_key", "TYK_SECRET_JWT_KEY"] {
        rig.home.run_with(&explain, &[(name, &source)], "").await.ok();
    }
    rig.home
        .run_with(&explain, &[], "")
        .await
        .assert_failed("set the environment variable jwt_key");
}

#[tokio::test]
async fn consul_is_asked_under_tyks_folder_and_then_for_the_key_itself() {
    let consul = Mock::start().await;
    let pairs = json!([{"Key": "ignored", "Flags": 0, "Value": base64(base64(SECRET))}]);
    consul.json("/v1/kv/tyk-apis/jwt", &pairs);
    consul.json("/v1/kv/team/my%20key", &pairs);
    consul.answer("/v1/kv/tyk-apis/broken", 500, &[], "");
    let address = consul.url("").replace("http://", "");
    let toml =
        format!("[gateway.kv.consul]\naddress = '{address}'\ndatacenter = 'eu'\ntoken = 'acl'");
    let rig = Rig::start(classic(json!({})), json!({}), &toml).await;
    for source in ["consul://jwt", "consul://team/my key", "consul:///jwt", &base64("consul://jwt")]
    {
        assert_resolves(&rig, source).await;
    }
    let asked = &consul.requests()[0];
    assert_eq!(
        (asked.uri().query(), asked.headers()["x-consul-token"].as_bytes()),
        (Some("dc=eu"), &b"acl"[..])
    );
    assert_fails(&rig, "consul://other", "neither tyk-apis/other nor other").await;
    assert_fails(&rig, "consul://broken", "500").await;
    let tries = consul.requests().into_iter().filter(|it| it.uri().path().ends_with("/broken"));
    assert_eq!(tries.count(), 3);
    assert_fails(&rig, "vault://jwt", "set gateway.kv.vault.address").await;
}

#[tokio::test]
async fn vault_is_read_in_both_versions_of_its_engine() {
    let (vault, fields) = (Mock::start().await, json!({"jwt": base64(SECRET)}));
    for path in ["tyk-apis", "team/orders"] {
        vault.json(&format!("/v1/secret/{path}"), &json!({"data": fields}));
        vault.json(
            &format!("/v1/secret/data/{path}"),
            &json!({"data": {"data": fields, "metadata": {"version": 1}}}),
        );
    }
    for version in [1, 2] {
        let toml = format!(
            "[gateway.kv.vault]\naddress = '{}'\ntoken = 'hvs'\nnamespace = 'ns'\nkv_version = {version}",
            vault.url("")
        );
        let rig = Rig::start(classic(json!({})), json!({}), &toml).await;
        for source in
            ["vault://jwt", "vault://secret/team/orders.jwt", "kv://vault/secret/team/orders#jwt"]
        {
            assert_resolves(&rig, source).await;
        }
        assert_fails(&rig, "vault://secret/team/orders.other", "has no text field other").await;
        assert_fails(&rig, "vault://secret/other.jwt", "404").await;
    }
    let asked = &vault.requests()[0];
    assert_eq!(
        ["x-vault-token", "x-vault-namespace"].map(|name| &asked.headers()[name]),
        ["hvs", "ns"]
    );
}

#[tokio::test]
async fn a_vault_standby_is_followed_once_and_never_out_of_tls() {
    const PATH: &str = "/v1/secret/data/tyk-apis";
    let authority = Authority::new();
    let (standby, active) = (Mock::start_tls(&authority).await, Mock::start_tls(&authority).await);
    let (plain, secret) = (Mock::start().await, json!({"data": {"data": {"jwt": base64(SECRET)}}}));
    let mut rig = Rig::stopped().await;
    rig.home.write("ca.pem", authority.pem());
    rig.configure(&format!(
        "[gateway.kv.vault]\naddress = '{}'\ntoken = 'hvs'\n[outbound]\nca_file = 'ca.pem'",
        standby.url("")
    ));
    rig.api(&classic(json!({})));
    rig.restart().await;
    standby.answer(PATH, 307, &[("location", &active.json(PATH, &secret))], "");
    assert_resolves(&rig, "vault://jwt").await;
    assert_eq!(active.requests()[0].headers()["x-vault-token"], "hvs");
    for location in [plain.json(PATH, &secret), active.json("/other", &secret), standby.url(PATH)] {
        standby.answer(PATH, 307, &[("location", &location)], "");
        assert_fails(&rig, "vault://jwt", "307").await;
    }
    assert_eq!(plain.connections(), 0);
}

#[tokio::test]
async fn a_reference_may_stand_inside_a_url() {
    let (mut rig, store) = (Rig::stopped().await, Mock::start().await);
    let (address, port) = (rig.upstream.address.to_string(), rig.upstream.address.port());
    let fields = json!({"data": {"data": {"host": "127.0.0.1", "port": port, "db": "a"}}});
    store.json("/v1/secret/data/tyk-apis", &fields);
    store.answer("/v1/team/data/kv/shop", 403, &[], "");
    store.json("/v1/team/kv/data/shop", &fields);
    store.json("/v1/kv/tyk-apis/shop", &json!([{"Value": base64(&address)}]));
    let url = store.url("");
    rig.configure(&format!(
        "secrets.shop = '{address}'\nkv.vault.address = '{url}'\nkv.consul.address = '{url}'"
    ));
    rig.restart().await;
    for url in [
        "http://secrets://shop/v1",
        "http://consul://shop/v1",
        "http://vault://host:vault://port/v1",
        "http://$kv{vault:team/kv/shop#host}:$kv{vault:team/kv/shop#port}/v1",
    ] {
        rig.switch_to(keyless(json!({"proxy": {"target_url": url}}))).await;
        assert_eq!(rig.get("/orders/a").await.ok()["target"], "/v1/a", "{url}");
    }
    assert_fails(&rig, "vault://db-password", "has no text field db-password").await;
    assert_fails(&rig, "secrets://shop2", "add shop2").await;
}
