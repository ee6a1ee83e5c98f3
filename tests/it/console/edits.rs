//! A form changes only what the person changed.

use super::*;

const WIKI: &str = "/client?id=wiki";

fn wiki(changes: Value) -> Value {
    json!({"client_id": "wiki", "redirect_uris": ["https://wiki.example/cb"]}).with(changes)
}

async fn add_dave(api: &AdminApi, claims: Value) -> String {
    let dave = json!({"username": "dave", "password": PASSWORD, "claims": claims});
    format!("/user?id={}", api.store("POST users", dave).await.text("id"))
}

/// Saves the form untouched, and then with a new `input`, which shows at `pointers` in what `line` gives.
async fn assert_only_this_changes(
    (console, api): (&mut Console, &AdminApi),
    (path, action, input): (&str, &str, &str),
    (line, pointers): (&str, &[&str]),
) {
    let (mut expected, log) = (api.call(line).await.ok(), api.items("GET audit").await);
    assert_contains(&console.act(path, action, &[]).await.body, "Saved.");
    assert_eq!((&api.call(line).await.ok(), api.items("GET audit").await), (&expected, log));

    assert_contains(&console.act(path, action, &[(input, "New")]).await.body, "Saved.");
    for pointer in pointers {
        *expected.pointer_mut(pointer).unwrap() = json!("New");
    }
    assert_eq!(api.call(line).await.ok(), expected, "{path}");
}

#[tokio::test]
async fn what_the_person_left_alone_stays_exactly_as_it_was() {
    let ((_postern, mut console, api), mock) = (at_work().await, Mock::start().await);
    let service = json!({"client_id": "job", "client_name": "Old", "grant_types": ["client_credentials"], "scope": ""});
    api.store("POST clients", service).await;
    api.store(
        "POST clients",
        wiki(json!({"client_name": "Old", "groups": [], "visible_groups": []})),
    )
    .await;
    for id in ["job", "wiki"] {
        let (path, line) = (format!("/client?id={id}"), format!("GET clients/{id}"));
        let form = (&*path, "settings", "client_name");
        assert_only_this_changes((&mut console, &api), form, (&line, &["/client_name"])).await;
    }

    let claims = json!({"name": "Old", "groups": [" a ", "b"], "address": {}, "level": 0.1});
    let dave = add_dave(&api, claims).await;
    let form = (&*dave, "profile", "claims.name");
    assert_only_this_changes((&mut console, &api), form, ("GET users/dave", &["/claims/name"]))
        .await;

    let corp = json!({"id": "corp", "issuer": mock.url(""), "client_id": "us", "client_secret": "x", "scope": ""});
    api.store("POST upstreams", corp).await;
    let (form, names) = (("/upstream?id=corp", "save", "name"), ["/0/name", "/0/settings/name"]);
    assert_only_this_changes((&mut console, &api), form, ("GET upstreams", &names)).await;

    api.store("PUT scopes", json!({"name": "shut", "description": "Old", "groups": []})).await;
    let scopes = api.call("GET scopes").await.ok();
    let index = scopes.as_array().unwrap().iter().position(|it| it["name"] == "shut").unwrap();
    let (form, pointer) =
        (("/scope?id=shut", "save", "description"), format!("/{index}/description"));
    assert_only_this_changes((&mut console, &api), form, ("GET scopes", &[&pointer])).await;
}

#[tokio::test]
async fn nobody_everybody_and_no_scope_can_each_be_chosen() {
    let (_postern, mut console, api) = at_work().await;
    api.store("POST clients", wiki(json!({"groups": []}))).await;
    for (typed, stored) in [("[]\r\nstaff", json!(["staff"])), ("[]", json!([])), ("", json!(null))]
    {
        console.act(WIKI, "settings", &[("groups", typed)]).await.assert_status(200);
        assert_eq!(api.call("GET clients/wiki").await.ok()["groups"], stored);
    }
    let job = json!({"client_id": "job", "grant_types": ["client_credentials"], "scope": "orders"});
    api.store("POST clients", job).await;
    console.act("/client?id=job", "settings", &[("scope", "")]).await.assert_status(200);
    assert_eq!(api.call("GET clients/job").await.ok()["scope"], "");
}

#[tokio::test]
async fn a_form_opened_earlier_keeps_what_was_changed_meanwhile() {
    let (_postern, mut console, api) = at_work().await;
    let dave =
        add_dave(&api, json!({"groups": ["staff", "admins"], "locale": "fr", "role": "a"})).await;
    let earlier = console.open(&dave).await;
    let meanwhile = json!({"groups": ["staff", "desk"], "locale": "fr", "email": "d@example.com"});
    api.store("PUT users/dave", json!({"username": "david", "claims": meanwhile})).await;

    console.send(&earlier, "profile", &[("claims.name", "Dave")]).await.assert_status(200);
    let expected = meanwhile.with(json!({"name": "Dave"}));
    assert_eq!(api.call("GET users/david").await.ok()["claims"], expected);

    let within = [
        ("claims.groups", "staff\r\nadmins\r\nops"),
        ("claims", r#"{"locale": "de", "role": "a"}"#),
    ];
    console.send(&earlier, "profile", &within).await.assert_status(200);
    let expected = expected.with(json!({"groups": ["staff", "desk", "ops"], "locale": "de"}));
    assert_eq!(api.call("GET users/david").await.ok()["claims"], expected);
}

#[tokio::test]
async fn two_changes_of_one_value_are_shown_to_the_person() {
    let (_postern, mut console, api) = at_work().await;
    api.store("POST clients", wiki(json!({"client_name": "Wiki"}))).await;
    let earlier = console.open(WIKI).await;
    api.store("PUT clients/wiki", wiki(json!({"client_name": "Theirs", "require_pkce": true})))
        .await;
    let before = api.call("GET clients/wiki").await.ok();

    let mine = [("client_name", "Mine"), ("skip_consent", "true")];
    let refused = console.send(&earlier, "settings", &mine).await;
    assert_contains(&refused.assert_status(409).body, "Somebody has changed this to “Theirs”");
    assert_eq!(api.call("GET clients/wiki").await.ok(), before);

    console.send(&refused, "settings", &[]).await.assert_status(200);
    let expected = before.with(json!({"client_name": "Mine", "skip_consent": true}));
    assert_eq!(api.call("GET clients/wiki").await.ok(), expected);
}

#[tokio::test]
async fn two_removals_do_not_add_up_to_everybody() {
    let (_postern, mut console, api) = at_work().await;
    api.store("POST clients", wiki(json!({"groups": ["a", "b"]}))).await;
    let earlier = console.open(WIKI).await;
    api.store("PUT clients/wiki", wiki(json!({"groups": ["a"]}))).await;
    console.send(&earlier, "settings", &[("groups", "b")]).await.assert_status(409);
    assert_eq!(api.call("GET clients/wiki").await.ok()["groups"], json!(["a"]));
}

#[tokio::test]
async fn a_refused_form_is_still_compared_with_what_was_changed_meanwhile() {
    let (_postern, mut console, api) = at_work().await;
    let dave = add_dave(&api, json!({"groups": ["admins"], "role": "a"})).await;
    let earlier = console.open(&dave).await;
    api.store("PUT users/dave", json!({"username": "dave"})).await;
    let refused = console.send(&earlier, "profile", &[("claims", r#"{"role": "a", "#)]).await;
    refused.assert_status(409);
    let mended = [("claims", r#"{"role": "a", "locale": "fr"}"#)];
    console.send(&refused, "profile", &mended).await.assert_status(200);
    assert_eq!(api.call("GET users/dave").await.ok()["claims"], json!({"locale": "fr"}));
}

#[tokio::test]
async fn a_persons_own_form_keeps_what_was_changed_meanwhile_too() {
    let (postern, _, api) = at_work().await;
    add_dave(&api, json!({"name": "Old"})).await;
    let mut browser = crate::account::signed_in(&postern, "dave").await;
    let earlier = browser.open("/account/profile").await;
    api.store("PUT users/dave", json!({"username": "dave", "claims": {"name": "Theirs"}})).await;
    browser.submit(&earlier, &[("name", "Old"), ("given_name", "D")]).await;
    let mine = [("name", "Mine"), ("given_name", "D")];
    let refused = browser.submit(&earlier, &mine).await;
    assert_contains(&refused.body, "has changed since");
    let claims = async || api.call("GET users/dave").await.ok()["claims"].clone();
    assert_eq!(claims().await, json!({"name": "Theirs", "given_name": "D"}));
    browser.submit(&refused, &mine).await;
    assert_eq!(claims().await["name"], "Mine");
}

#[tokio::test]
async fn forms_that_are_sent_together_all_count() {
    let (_postern, mut console, api) = at_work().await;
    let dave = add_dave(&api, json!({})).await;
    let (page, mut other) = (console.open(&dave).await, Console(console.0.clone()));
    let (one, two) = tokio::join!(
        console.send(&page, "profile", &[("claims.groups", "a")]),
        other.send(&page, "profile", &[("claims.groups", "b")])
    );
    assert_eq!((one.status, two.status), (200, 200));
    assert_eq!(sorted(api.call("GET users/dave").await.ok()["claims"].texts("groups")), ["a", "b"]);
}

#[tokio::test]
async fn a_providers_form_keeps_other_settings_and_later_changes() {
    let (_postern, mut console, api) = at_work().await;
    let earlier = console.act("/providers/new", "add", &[("issuer", "http://new.localhost")]).await;
    let meanwhile = json!({"registration": {"mode": "off"}, "tokens": {"code_lifetime": "30s", "id_token_lifetime": "1m"}});
    let line = "PUT provider/settings?provider=http://new.localhost";
    let mut expected = api.store(line, meanwhile).await["settings"].clone();
    let settings = async || api.call("GET providers").await.ok()[2]["settings"].clone();

    let page = console.send(&earlier, "settings", &[("name", "New")]).await;
    expected["name"] = json!("New");
    assert_eq!(settings().await, expected);

    console.send(&page, "settings", &[("other", "")]).await.assert_status(200);
    expected["tokens"]["code_lifetime"] = json!(60);
    assert_eq!(settings().await, expected);
}

#[tokio::test]
async fn nobody_is_not_merged_with_a_list_that_has_changed() {
    let (_postern, mut console, api) = at_work().await;
    api.store("POST clients", wiki(json!({"groups": ["a"]}))).await;
    let earlier = console.open(WIKI).await;
    api.store("PUT clients/wiki", wiki(json!({"groups": ["a", "b"]}))).await;
    let refused = console.send(&earlier, "settings", &[("groups", "[]")]).await;
    refused.assert_status(409);
    console.send(&refused, "settings", &[]).await.assert_status(200);
    assert_eq!(api.call("GET clients/wiki").await.ok()["groups"], json!([]));
}

#[tokio::test]
async fn a_tick_verifies_only_the_address_that_was_shown() {
    let (_postern, mut console, api) = at_work().await;
    let dave = add_dave(&api, json!({"email": "dave@example.com"})).await;
    let earlier = console.open(&dave).await;
    let meanwhile = json!({"email": "other@example.com"});
    api.store("PUT users/dave", json!({"username": "dave", "claims": meanwhile})).await;
    let refused = console.send(&earlier, "profile", &[("claims.email_verified", "true")]).await;
    assert_contains(&refused.assert_status(409).body, "other@example.com");
    assert_eq!(api.call("GET users/dave").await.ok()["claims"], meanwhile);
    console.send(&refused, "profile", &[]).await.assert_status(200);
    assert_eq!(api.call("GET users/dave").await.ok()["claims"]["email_verified"], true);
}

#[tokio::test]
async fn a_form_opened_earlier_does_not_bring_a_deleted_scope_back() {
    let (_postern, mut console, api) = at_work().await;
    api.store("PUT scopes", json!({"name": "pay", "groups": ["finance"]})).await;
    let earlier = console.open("/scope?id=pay").await;
    console.send(&earlier, "delete", &[]).await.assert_status(200);
    console.send(&earlier, "save", &[("claims", "salary")]).await.assert_status(409);
    assert!(!api.call("GET scopes").await.body.contains("salary"));
}
