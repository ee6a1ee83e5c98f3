//! Each source, type and place of a mapping.

use super::*;

#[tokio::test]
async fn each_source_gives_its_value_renamed_nested_and_typed() {
    let mappings = r#"mappings = [
        { claim = "department" },
        { claim = "org.unit", attribute = "department" },
        { claim = "org.city", attribute = "address.locality" },
        { claim = 'https://app\.example/level', attribute = "level", type = "integer" },
        { claim = "contractor", type = "boolean" },
        { claim = "settings", type = "json" },
        { claim = "numbers", attribute = "phones", type = "integer" },
        { claim = "first", attribute = "phones", list = false },
        { claim = "units", attribute = "department", list = true },
        { claim = "no_number", attribute = "department", type = "integer" },
        { claim = "no_flag", attribute = "level", type = "boolean" },
        { claim = "no_text", attribute = "address", type = "string" },
        { claim = "no_json", attribute = "department", type = "json" },
        { claim = "absent.too", attribute = "nothing" },
        { claim = "site" },
        { claim = "own_site", attribute = "site", direct = true },
        { claim = "own_door", attribute = "doors" },
        { claim = "doors", aggregate = true },
        { claim = "plan", from = "value", value = { tier = 2 } },
        { claim = "tags", from = "value", value = ["a", "b"] },
        { claim = "tags", from = "value", value = ["b", "c"] },
        { claim = "colour", from = "value", value = "red" },
        { claim = "colour", from = "value", value = "blue" },
        { claim = "who.id", from = "id" },
        { claim = "who.login", from = "username" },
        { claim = "who.name", from = "full_name" },
        { claim = "who.app", from = "client_id" },
        { claim = "who.since", from = "created_at_ms" },
        { claim = "who.at", from = "auth_time" },
        { claim = "who.via", from = "upstream" },
        { claim = "who.from", from = "client_address" },
        { claim = "teams", from = "groups", prefix = "g:" },
        { claim = "paths", from = "groups", by = "path" },
        { claim = "labels", from = "groups", by = "label", direct = true },
    ]"#;
    let postern = Postern::start(&company(&client("wiki", mappings))).await;
    let (wiki, now) = (postern.app("wiki"), postern.now());
    let expected = json!({
        "department": "Sales", "org": {"unit": "Sales", "city": "Nice"},
        "https://app.example/level": 7, "contractor": true, "settings": {"theme": "dark"},
        "numbers": [1, 3], "first": "1", "units": ["Sales"],
        "site": "Lyon", "own_door": "roof", "doors": ["roof", "lab", "attic", "front"],
        "plan": {"tier": 2}, "tags": ["a", "b", "c"], "colour": "blue",
        "who": {"id": "dana-id", "login": "dana", "name": "Dana Roe", "app": "wiki", "since": now * 1000, "at": now},
        "teams": ["g:dev", "g:staff"], "paths": ["/Staff/Developers", "/Staff"], "labels": ["Developers"],
    });
    for claims in places(&wiki, &of_dana(&wiki, &[]).await).await {
        assert_eq!(added(&claims), expected);
    }
}

#[tokio::test]
async fn a_claim_goes_only_where_it_is_sent_and_an_opaque_token_tells_its_own() {
    let mappings = ["id_token", "access_token", "userinfo", "introspection"]
        .map(|to| format!("{{ claim = 'in.{to}', from = 'value', value = 1, to = ['{to}'] }}"));
    let mappings = format!("mappings = [{}]\n", mappings.join(", "));
    let opaque = client("vault", &format!("{mappings}access_token_format = 'opaque'"));
    let postern = Postern::start(&(client("wiki", &mappings) + &opaque)).await;
    let wiki = postern.app("wiki");
    let found = places(&wiki, &wiki.sign_in(&[]).await).await;
    for (claims, place) in
        found.iter().zip(["id_token", "access_token", "userinfo", "introspection"])
    {
        assert_eq!(added(claims), json!({"in": {place: 1}}));
    }
    let vault = postern.app("vault");
    let told = introspected(&vault, &vault.sign_in(&[]).await).await;
    assert_eq!(added(&told), json!({"in": {"access_token": 1, "introspection": 1}}));
}

#[tokio::test]
async fn a_service_client_gets_its_own_claims_and_a_person_none_of_them() {
    let settings = r#"scope = "openid profile email roles"
        service_account = { username = "robot", roles = ["payroll"], groups = ["dev"], claims = { cost_centre = "42" } }
        mappings = [
            { claim = "cost_centre", type = "integer" },
            { claim = "site" },
            { claim = "groups", from = "groups" },
            { claim = "host", from = "client_address" },
        ]"#;
    let profile = scope("profile", "mappings = [{ claim = 'login', from = 'username' }]");
    let postern = Postern::start(&company(&(client("wiki", settings) + &profile))).await;
    let wiki = postern.app("wiki");
    let tokens = wiki.client_credentials(&[]).await.ok();
    assert_eq!(tokens["scope"], "profile roles");
    let expected = json!({
        "login": "robot", "roles": ["employee", "payroll"], "cost_centre": 42, "site": "Lyon",
        "groups": ["dev", "staff"], "host": "127.0.0.1",
    });
    assert_eq!(added(&access_claims(&tokens)), expected);
    assert_eq!(added(&introspected(&wiki, &tokens).await), expected);
    assert_eq!(access_claims(&tokens)["sub"], "wiki");

    let of_bob =
        wiki.sign_in_with(&mut postern.browser(), "bob", &[("scope", "openid roles")]).await;
    assert_eq!(added(&access_claims(&of_bob)), json!({}));
    let plain = postern.app("shop").client_credentials(&[]).await.ok();
    assert_eq!(plain["scope"], "orders:read orders:write");
}

#[tokio::test]
async fn groups_come_with_their_ancestors_and_within_visible_groups() {
    let narrow = r#"visible_groups = ["staff"]
        mappings = [
            { claim = "paths", from = "groups", by = "path" },
            { claim = "stored", attribute = "groups" },
            { claim = "own", from = "groups", direct = true },
        ]"#;
    let by_path = "mappings = [{ claim = 'groups', from = 'groups', by = 'path', direct = true }]";
    let toml = client("wiki", narrow) + &client("tree", by_path);
    let postern = Postern::start(&company(&toml)).await;
    let told = async |id| {
        let tokens = of_dana(&postern.app(id), &[("scope", "openid groups")]).await;
        added(&postern.userinfo_for(&tokens).await.ok())
    };
    assert_eq!(told("shop").await, json!({"groups": ["dev", "staff"]}));
    assert_eq!(
        told("wiki").await,
        json!({"groups": ["staff"], "paths": ["/Staff"], "stored": ["staff"]})
    );
    assert_eq!(told("tree").await, json!({"groups": ["/Staff/Developers"]}));
}

#[tokio::test]
async fn audiences_are_added_but_never_to_a_token_that_was_narrowed() {
    const NOTES: &str = "https://api.example/notes";
    let settings = format!(
        r#"grant_types = ["authorization_code", "implicit", {EXCHANGE_GRANT:?}]
        sees_all_roles = true
        mappings = [
            {{ from = "audience", value = "orders" }},
            {{ from = "audience", value = "https://closed.example" }},
            {{ from = "role_audiences" }},
            {{ from = "audience", value = "shop", to = ["introspection"] }},
            {{ from = "audience", value = "cluster", to = ["id_token"] }},
        ]"#
    );
    let resources = format!(
        "[[resources]]\nurl = '{NOTES}'\n[[resources]]\nurl = 'https://closed.example'\nclients = ['shop']\n"
    );
    let postern = Postern::start(&company(&(resources + &client("wiki", &settings)))).await;
    let (wiki, shop) = (postern.app("wiki"), postern.app("shop"));
    let mut browser = postern.browser();
    let tokens = wiki.sign_in_with(&mut browser, "dana", &[]).await;
    assert_eq!(access_claims(&tokens)["aud"], json!(["orders", "ledger", "depot.example"]));
    let told = introspected(&shop, &tokens).await;
    assert_eq!(told["aud"], json!(["orders", "ledger", "depot.example", "shop"]));
    let id = jwt::claims(tokens.text("id_token"));
    assert_eq!((&id["aud"], id.text("azp")), (&json!(["wiki", "cluster"]), "wiki"));
    let hinted = [("id_token_hint", tokens.text("id_token")), ("prompt", "none")];
    browser.open(&wiki.url(&hinted)).await.granted();

    let exchanged = wiki.exchange(&tokens, &[("audience", "ledger")]).await.ok();
    let confined = of_dana(&wiki, &[("resource", NOTES)]).await;
    for (tokens, audience) in [(exchanged, "ledger"), (confined, NOTES)] {
        assert_eq!(access_claims(&tokens)["aud"], audience);
        assert_eq!(introspected(&wiki, &tokens).await["aud"], audience);
        assert_eq!(introspected(&shop, &tokens).await, json!({"active": false}));
    }
}
