//! A scope's mappings under consent, the `claims` parameter and a client's lists; hidden scopes.

use super::*;

fn hr(settings: &str) -> String {
    let scopes = [
        scope("pay", "mappings = [{ claim = 'org.level', attribute = 'level' }]"),
        scope(
            "team",
            "mappings = [{ claim = 'org.unit', attribute = 'department' },
                         { claim = 'badge', attribute = 'level', to = ['introspection'] }]",
        ),
    ];
    let settings = format!("scope = 'openid profile email team pay'\n{settings}");
    company(&(client("wiki", &settings) + &scopes.concat()))
}

#[tokio::test]
async fn asking_by_name_gets_only_the_scope_that_the_person_allowed_and_ends_with_it() {
    let postern = Postern::start(&hr("")).await;
    let discovery = postern.discovery().await;
    let supported = discovery.texts("claims_supported");
    assert!(["org", "roles"].iter().all(|name| supported.contains(name)), "{supported:?}");
    assert!(
        !supported.contains(&"badge") && discovery.texts("scopes_supported").contains(&"roles")
    );

    let (wiki, mut browser) = (postern.app("wiki"), postern.browser());
    let asked = [("claims", r#"{"userinfo": {"org": null, "badge": null}}"#)];
    let tokens = wiki.sign_in_with(&mut browser, "dana", &asked).await;
    let found = places(&wiki, &tokens).await.map(|claims| added(&claims));
    assert_eq!(found, [json!({}), json!({}), json!({"org": {"unit": "Sales"}}), json!({})]);

    // The other scope writes under the same name, which must not keep the first one's part alive.
    wiki.sign_in_with(&mut browser, "dana", &[("scope", "openid pay")]).await;
    crate::account::apps::remove_scope(&mut browser, "wiki", "team").await;
    let renewed = wiki.refresh(&tokens, &[]).await.ok();
    assert_eq!(added(&postern.userinfo_for(&renewed).await.ok()), json!({}));
}

#[tokio::test]
async fn what_a_person_unticks_does_not_come_by_a_clients_mapping() {
    let own = "mappings = [{ claim = 'mail', attribute = 'email' }, { claim = 'rank', attribute = 'level' },
                           { claim = 'site' }]";
    let postern = Postern::start(&hr(own)).await;
    let (wiki, mut browser) = (postern.app("wiki"), postern.browser());
    let login = browser.open(&wiki.url(&[("scope", "openid email pay")])).await;
    let consent = browser.log_in(&login, "dana").await;
    let ticked = [("decision", "allow"), ("choices", "on"), ("scope:pay", "on")];
    let answer = browser.submit(&consent, &ticked).await.granted();
    let tokens = wiki.redeem(answer.text("code"), &[]).await.ok();
    for claims in places(&wiki, &tokens).await {
        assert_eq!(added(&claims), json!({"org": {"level": "7"}, "rank": "7", "site": "Lyon"}));
    }
    let narrow = wiki.refresh(&tokens, &[("scope", "openid")]).await.ok();
    for claims in places(&wiki, &narrow).await {
        assert!(!claims.has("org"), "{claims}");
    }
}

#[tokio::test]
async fn a_clients_lists_hold_for_its_scopes_mappings_and_not_for_its_own() {
    let own = "mappings = [{ claim = 'site' }]";
    let mut postern =
        Postern::start(&hr(&format!("{own}\nclaims_in_id_token = false\nuserinfo_claims = []")))
            .await;
    let wiki = postern.app("wiki");
    let told = async |changes: Fields<'_>| {
        let [id, _, info, _] = places(&wiki, &of_dana(&wiki, changes).await).await;
        [id, info].map(|claims| added(&claims).names().join(" "))
    };
    let (pay, by_name) = (("scope", "openid pay"), ("claims", r#"{"id_token": {"org": null}}"#));
    assert_eq!(told(&[pay]).await, ["site", "site"]);
    assert_eq!(told(&[pay, by_name]).await, ["org site", "site"]);
    postern
        .reconfigure(&hr(&format!("{own}\nid_token_claims = []\nuserinfo_claims = ['org']")))
        .await;
    assert_eq!(told(&[pay, by_name]).await, ["site", "org site"]);
}

#[tokio::test]
async fn a_standard_scope_can_be_replaced_and_the_requests_order_decides_nothing() {
    let toml = [
        scope(
            "profile",
            "standard_claims = false\nmappings = [{ claim = 'name', from = 'full_name' }]",
        ),
        scope("orders:write", "mappings = [{ claim = 'tier', from = 'value', value = 2 }]"),
        scope("orders:read", "mappings = [{ claim = 'tier', from = 'value', value = 1 }]"),
        client("wiki", ""),
    ];
    let postern = Postern::start(&company(&toml.concat())).await;
    for scope in
        ["openid profile orders:read orders:write", "orders:write orders:read profile openid"]
    {
        let tokens = of_dana(&postern.app("shop"), &[("scope", scope)]).await;
        let info = postern.userinfo_for(&tokens).await.ok();
        assert_eq!(added(&info), json!({"name": "Dana Roe", "tier": 2}));
    }
}

#[tokio::test]
async fn a_hidden_scope_works_unlisted_outlasts_a_refresh_and_can_be_exchanged_away() {
    let settings = format!(
        "scope = 'openid extras'
         grant_types = ['authorization_code', 'implicit', 'refresh_token', 'client_credentials', {EXCHANGE_GRANT:?}]"
    );
    let extras = "hidden = true\nmappings = [{ claim = 'extra', from = 'value', value = true }]";
    let postern = Postern::start(&(client("wiki", &settings) + &scope("extras", extras))).await;
    let wiki = postern.app("wiki");
    let first = wiki.sign_in(&[("scope", "openid extras")]).await;
    let renewed = wiki.refresh(&first, &[("scope", first.text("scope"))]).await.ok();
    for tokens in [&first, &renewed] {
        let found = places(&wiki, tokens).await;
        assert!(found.iter().all(|claims| claims["extra"] == true), "{found:?}");
        assert_eq!([&tokens["scope"], &found[1]["scope"], &found[3]["scope"]], ["openid"; 3]);
    }
    assert_eq!(wiki.introspect(first.text("refresh_token")).await.ok()["scope"], "openid");
    let service = wiki.client_credentials(&[]).await.ok();
    assert!(!service.has("scope") && introspected(&wiki, &service).await["extra"] == true);

    let narrow = wiki.exchange(&first, &[("scope", "openid")]).await.ok();
    let info = postern.userinfo_for(&narrow).await.ok();
    for claims in [access_claims(&narrow), info, introspected(&wiki, &narrow).await] {
        assert!(!claims.has("extra") && !claims.has("postern_scope"), "{claims}");
    }
}
