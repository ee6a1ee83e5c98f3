//! `postern check`: the whole inventory in one run.

use super::rig::*;

/// The JSON, which is printed whether or not the check passes.
pub async fn findings(rig: &Rig, flags: &str) -> Value {
    let output = rig.home.run(format!("check --json {flags}").trim_end()).await;
    let findings: Value = serde_json::from_str(&output.stdout).expect(&output.stderr);
    assert_eq!(findings["valid"], output.succeeded, "{output:?}");
    findings
}

pub fn fields(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|problem| problem.text("field")).collect()
}

fn assert_lines(list: &Value, parts: &[&str]) {
    let lines = list.as_array().unwrap();
    assert_eq!(lines.len(), parts.len(), "{list:#}");
    for part in parts {
        assert!(lines.iter().any(|line| line.as_str().unwrap().contains(part)), "{part}: {list:#}");
    }
}

#[tokio::test]
async fn one_run_names_every_error_and_warning_of_every_file() {
    let rig = Rig::stopped().await;
    let toml = "isuer = 1\n\
        [[clients]]\nscope = 'a'\n\
        [[clients]]\nclient_id = 'b'\nclient_secret = 'short'\ngrant_types = ['client_credentials']\nscpoe = 'a'\n\
        [gateway]\nmax_counters = 'many'\nsecret_file = 'none'\n";
    rig.home.write("postern.toml", toml);
    rig.api(&classic(json!({"jwt_source": "?", "use_basic_auth": true, "jwt_skipkid": true})));
    rig.write("apps/sound.json", &keyless(json!({"api_id": "a", "proxy": {"listen_path": "/a"}})));
    rig.write("apps/half.json", &json!({"is_oas": true}));
    rig.home.write("apps/broken.json", "{");
    rig.policies(json!({"all": policy(json!({"rate": "1", "colour": "red"}))}));

    let found = findings(&rig, "").await;
    let errors = [
        "line 1: isuer: unknown key",
        "line 2: clients[0].client_id",
        "line 8: clients[1].scpoe: unknown key",
        "line 10: gateway.max_counters: expected",
        "line 11: gateway.secret_file: cannot read",
        "broken.json: it is not valid JSON",
        "half.json: is_oas: its OAS document is missing",
        "orders.json: jwt_source: ",
        "orders.json: use_basic_auth: ",
        "policies.json: all.rate: ",
    ];
    assert_lines(&found["errors"], &errors);
    assert_contains(found["warnings"][0].as_str().unwrap(), "clients[1]");
    assert_eq!(fields(&found["gateway"]["warnings"]), ["jwt_skipkid", "all.colour"]);
    assert_eq!(found["gateway"]["errors"].as_array().unwrap().len(), 5);
    assert_eq!(found["gateway"]["apis"].as_array().unwrap().len(), 1);

    let output = rig.home.run("check").await;
    errors.iter().for_each(|error| output.assert_failed(error));
    assert_contains(&output.stdout, "jwt_skipkid: Postern does not know");
    assert!(!output.stdout.contains("is valid"));

    rig.home.write("postern.toml", "not toml");
    assert_lines(&findings(&rig, "").await["errors"], &["line 1: this is not TOML"]);
}

#[tokio::test]
async fn strict_fails_on_what_is_ignored_and_not_on_advice() {
    let rig = Rig::stopped().await;
    let found = findings(&rig, "--strict").await;
    assert_eq!(found["valid"], true);
    assert_eq!(found["gateway"]["warnings"][0]["ignored"], false);
    let misspelt = [("POSTERN_ISUER", "a")];
    rig.home.run_with(&["check", "--strict"], &misspelt, "").await.assert_failed("--strict");

    rig.api(&keyless(json!({"colour": "red"})));
    assert_eq!(findings(&rig, "").await["valid"], true);
    let found = findings(&rig, "--strict").await;
    assert_eq!(found["valid"], false);
    assert_eq!(found["gateway"]["warnings"][0]["ignored"], true);
}

#[tokio::test]
async fn without_secrets_nothing_is_fetched_and_all_else_is_checked() {
    let (rig, vault) = (Rig::stopped().await, Mock::start().await);
    let toml = format!(
        "database_file = 'db'\nredis_file = 'redis'\n\
         [[users]]\nusername = 'a'\npassword_hash_file = 'hash'\n\
         [[keys.supplied]]\nprivate_key_file = 'key.pem'\n\
         [gateway]\nsecret_file = 'control'\n\
         tls = {{cert_file = 'a.pem', key_file = 'a.key'}}\n\
         kv.vault = {{address = '{}', token_file = 'token'}}\n\
         split_tokens = [{{path = '/t', token_endpoint = 'http://localhost/t', apis = ['orders']}}]",
        vault.url("")
    );
    rig.home.write("postern.toml", toml);
    let headers = versioned(json!({"global_headers": {"X-Key": "$secret_file.key"}}));
    let references = json!({
        "jwt_source": "vault://jwt", "proxy": {"target_url": "env://URL"},
        "use_mutual_tls_auth": true, "client_certificates": ["partner.pem"],
    });
    let api = patched(headers, references);
    rig.api(&api);

    let found = findings(&rig, "--no-secrets --strict").await;
    assert_lines(&found["errors"], &[]);
    assert_lines(
        &found["unchecked"],
        &[
            "database_file",
            "redis_file",
            "users[0].password_hash_file",
            "keys.supplied[0].private_key_file",
            "gateway.secret_file",
            "gateway.tls",
            "gateway.kv.vault.token_file",
            "jwt_source: vault://jwt is not read",
            "proxy.target_url: env://URL",
            "client_certificates[0]: the certificate's file",
            "global_headers.X-Key: file://key",
        ],
    );
    assert_eq!(found["gateway"]["apis"][0]["authentication"], "jwt");
    assert_contains(rig.home.run("check --no-secrets").await.ok(), "apart from what is unchecked");

    rig.api(&patched(api, json!({"jwt_signing_method": "rot13", "expiration": "soon"})));
    let found = findings(&rig, "--no-secrets").await;
    assert_eq!(fields(&found["gateway"]["errors"]), ["expiration", "jwt_signing_method"]);
    assert_eq!(vault.connections(), 0);
}

#[tokio::test]
async fn a_dashboards_own_fields_get_a_warning_only_for_a_right_that_is_nowhere_else() {
    let rig = Rig::stopped().await;
    rig.api(&keyless(json!({})));
    for (api, warned) in [("orders", vec![]), ("other", vec!["all.access_rights_array"])] {
        rig.policies(json!({"all": policy(json!({
            "auth_types": ["jwt"], "oauth2_scopes": ["a"], "graphql_enabled": true,
            "access_rights_array": [{"api_id": api, "versions": ["Default"]}],
        }))}));
        assert_eq!(fields(&findings(&rig, "").await["gateway"]["warnings"]), warned);
    }
}
