//! What mappings say of the groups that an upstream names.

use super::rules::{sign_in, with_roles};
use super::*;

#[tokio::test]
async fn a_named_group_lends_no_path_or_attribute_and_a_local_one_does() {
    let upstream = Upstream::start().await;
    let paths = "[[scopes]]\nname = 'groups'\nmappings = [{ claim = 'paths', from = 'groups', by = 'path' }]";
    let postern =
        Postern::start_bare(&with_roles(&(upstream.entry("corp", "") + "\n" + paths))).await;
    let named = sign_in(&upstream, &postern, json!({"groups": ["admins", "it/admins"]})).await;
    assert_eq!(named["paths"], json!(["/admins", "/it~/admins"]));
    assert!(!named.has("clearance"), "{named}");

    postern.run("group add-member admins corp:carol@corp.example").await.ok();
    let local = sign_in(&upstream, &postern, json!({"groups": ["other"]})).await;
    assert_eq!(local["groups"], json!(["other", "admins", "it"]));
    assert_eq!(local["paths"], json!(["/other", "/it/admins", "/it"]));
    assert_eq!(local["clearance"], "high");
}
