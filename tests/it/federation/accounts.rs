//! The accounts that upstreams make, and what their claims may do.

use super::*;

async fn federated_users(postern: &Postern) -> Vec<Value> {
    let users = postern.run("user list --json").await.json();
    users.as_array().unwrap().iter().filter(|user| user["origin"] == "federated").cloned().collect()
}

#[tokio::test]
async fn an_account_is_made_once_and_refreshed_at_each_sign_in() {
    let (upstream, postern) = start("").await;
    let first = upstream.sign_in(&postern, json!({"groups": ["staff"]})).await;
    let second =
        upstream.sign_in(&postern, json!({"name": "Renamed", "email": "new@corp.example"})).await;
    assert_eq!((&first["sub"], first.texts("groups")), (&second["sub"], vec!["staff"]));
    assert_eq!(
        (second.text("name"), second.text("email"), &second["groups"]),
        ("Renamed", "new@corp.example", &json!([]))
    );
    let [user] = &federated_users(&postern).await[..] else { panic!("not one account") };
    assert_eq!(user["username"], "corp:carol@corp.example");
}

#[tokio::test]
async fn first_sign_ins_at_once_make_one_account() {
    let (upstream, postern) = start("claims_from = 'authorization_endpoint'").await;
    let mut requests = Vec::new();
    for _ in 0..8 {
        let mut visit = upstream.visit(&postern, &[]).await;
        visit.request["response_mode"] = "query".into();
        requests.push(upstream.way_back(&visit));
    }
    assert!(
        race(requests)
            .await
            .iter()
            .all(|reply| reply.header("location").contains("/signin/continue"))
    );
    assert_eq!(federated_users(&postern).await.len(), 1);
}

#[tokio::test]
async fn a_matching_email_name_or_subject_gains_nothing() {
    let (corp, other) = (Upstream::start().await, Upstream::start().await);
    let postern =
        Postern::start(&[corp.entry("corp", ""), other.entry("other", "")].concat()).await;
    let like_alice =
        json!({"sub": "alice-id", "email": "alice@example.com", "preferred_username": "alice"});
    let mut visit = other.visit(&postern, &[("idp_hint", "other")]).await;
    visit.back = visit.back.with(like_alice.clone());
    let mut subjects = vec![
        jwt::claims(postern.app("shop").sign_in(&[]).await.text("id_token"))["sub"].to_string(),
        jwt::claims(other.finish(&mut visit).await.text("id_token"))["sub"].to_string(),
        corp.sign_in(&postern, like_alice.clone()).await["sub"].to_string(),
        corp.sign_in(&postern, like_alice.with(json!({"sub": "ALICE-ID"}))).await["sub"]
            .to_string(),
    ];
    subjects.sort();
    subjects.dedup();
    assert_eq!(subjects.len(), 4);
    postern.run("user password corp:alice").await.assert_failed("signs in through an upstream");
}

#[tokio::test]
async fn claims_are_read_under_the_names_that_are_set() {
    let names = "claim_names = { subject = 'oid', given_name = 'first', family_name = 'last', email = 'mail', \
                 phone = 'contact.mobile', groups = 'https://corp.example/teams' }";
    let (upstream, postern) = start(names).await;
    let theirs = json!({
        "oid": 7, "name": null, "first": "Carol", "last": "Example", "mail": "other@corp.example",
        "contact": {"mobile": "+1 555 0100"}, "https://corp.example/teams": "staff", "groups": ["ignored"],
    });
    let ours = upstream.sign_in(&postern, theirs.clone()).await;
    let read =
        ["name", "given_name", "family_name", "email", "phone_number"].map(|name| ours.text(name));
    assert_eq!(read, ["Carol Example", "Carol", "Example", "other@corp.example", "+1 555 0100"]);
    assert_eq!((ours.texts("groups"), &ours["email_verified"]), (vec!["staff"], &json!(false)));
    assert_eq!(
        upstream.sign_in(&postern, theirs.with(json!({"sub": "u-2"}))).await["sub"],
        ours["sub"]
    );
    upstream.assert_refuses(&postern, json!({}), 400).await;
}

#[tokio::test]
async fn an_email_address_is_a_subject_only_when_verified() {
    let (upstream, postern) = start("claim_names = { subject = 'email' }").await;
    upstream.assert_refuses(&postern, json!({"email_verified": false}), 400).await;
    assert_eq!(
        upstream.sign_in(&postern, json!({"email_verified": "true"})).await["email_verified"],
        true
    );
}

#[tokio::test]
async fn other_claims_pass_through_but_none_of_the_protocols() {
    let upstream = Upstream::start().await;
    let scope = "[[scopes]]\nname = 'profile'\nclaims = ['department']";
    let postern = Postern::start(&format!("{}{scope}", upstream.entry("corp", ""))).await;
    let theirs = json!({
        "department": "Sales", "acr": "gold", "sid": "theirs", "scope": "orders:write", "client_id": "x",
        "postern_apis": ["x"], "locale": 5, "nickname": "",
    });
    let ours = upstream.sign_in(&postern, theirs).await;
    assert_eq!(
        ["department", "acr", "iss", "nonce"].map(|name| ours.text(name)),
        ["Sales", "1", &postern.issuer, "the-nonce"]
    );
    assert_eq!(
        federated_users(&postern).await[0]["claims"].names(),
        ["department", "email", "email_verified", "name"]
    );
}

#[tokio::test]
async fn only_listed_domains_get_an_account() {
    let (upstream, mut postern) = start("allowed_domains = ['Corp.example']").await;
    for changes in [
        json!({"email": "carol@other.example"}),
        json!({"email": "carol@sub.corp.example"}),
        json!({"email": "carol@corp.example@other.example"}),
        json!({"email": null}),
        json!({"email_verified": false}),
        json!({"email_verified": null}),
    ] {
        upstream.assert_refuses(&postern, changes, 403).await;
    }
    assert_eq!(federated_users(&postern).await.len(), 0);
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "Back");
    postern
        .reconfigure(
            &upstream.entry("corp", "allowed_domains = ['corp.example']\ntrust_email = true"),
        )
        .await;
    assert_eq!(
        upstream.sign_in(&postern, json!({"email_verified": null})).await["email_verified"],
        true
    );
}

#[tokio::test]
async fn leaving_the_listed_groups_ends_what_was_granted() {
    let (upstream, postern) = start("allowed_groups = ['staff']").await;
    let mut visit = upstream.visit(&postern, &[("scope", "openid offline_access")]).await;
    visit.back["groups"] = json!(["guests", "staff"]);
    let tokens = upstream.finish(&mut visit).await;
    postern.app("shop").refresh(&tokens, &[]).await.ok();
    upstream.assert_refuses(&postern, json!({"groups": ["guests"]}), 403).await;
    postern.app("shop").refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn a_claims_values_become_the_scopes_within_what_the_client_may_have() {
    let (upstream, postern) = start("scopes_claim = 'realm_access.roles'").await;
    for (asked, roles, granted) in [
        ("", json!(["orders:read", "admin", "offline_access", "x orders:write"]), "orders:read"),
        ("openid orders:write", json!(["orders:read"]), "openid orders:read"),
        ("openid", json!("orders:read orders:write"), "openid orders:read orders:write"),
        ("openid orders:read", json!(null), "openid"),
    ] {
        let mut visit = upstream.visit(&postern, &[("scope", asked), ("prompt", "consent")]).await;
        visit.back["realm_access"] = json!({"roles": roles});
        let consent = upstream.answer(&mut visit).await;
        for scope in ["orders:read", "orders:write"] {
            assert_eq!(consent.body.contains(scope), granted.contains(scope));
        }
        let code = visit.browser.allow(&consent).await.granted();
        assert_eq!(postern.app("shop").redeem(code.text("code"), &[]).await.ok()["scope"], granted);
    }
}

#[tokio::test]
async fn a_refresh_may_repeat_a_scope_that_the_upstream_withheld() {
    let (upstream, postern) = start("scopes_claim = 'roles'").await;
    let asked = [("scope", "offline_access orders:read orders:write")];
    let mut visit = upstream.visit(&postern, &asked).await;
    visit.back["roles"] = json!(["orders:read"]);
    let tokens = upstream.finish(&mut visit).await;
    let refreshed = postern.app("shop").refresh(&tokens, &asked).await.ok();
    assert_eq!(refreshed["scope"], "offline_access orders:read");
}

#[tokio::test]
async fn a_disabled_user_stays_out() {
    let (upstream, postern) = start("").await;
    upstream.sign_in(&postern, json!({})).await;
    postern.run("user disable corp:carol@corp.example").await.ok();
    upstream.assert_refuses(&postern, json!({}), 403).await;
    postern.run("user enable corp:carol@corp.example").await.ok();
    assert_eq!(upstream.sign_in(&postern, json!({})).await["name"], "Back");
}

#[tokio::test]
async fn a_disabled_or_removed_upstream_takes_its_sign_ins_and_tokens_along() {
    let (upstream, mut postern) = start("").await;
    let mut visit = upstream.visit(&postern, &[("scope", "openid offline_access")]).await;
    let (tokens, shop) = (upstream.finish(&mut visit).await, postern.app("shop"));
    let mut under_way = upstream.visit(&postern, &[]).await;
    postern.run("upstream disable corp").await.ok();
    shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    postern.userinfo(tokens.text("access_token")).await.assert_status(401);
    visit.assert_nobody_is_signed_in().await;
    upstream.answer(&mut under_way).await.assert_notice(400);
    assert_eq!(shop.first_page(&[("idp_hint", "corp")]).await.kind(), "login");

    postern.run("upstream enable corp").await.ok();
    shop.refresh(&tokens, &[]).await.ok();
    postern.reconfigure("").await;
    shop.refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    postern.run("upstream enable corp").await.assert_failed("put its entry back");
}

#[tokio::test]
async fn an_imported_link_leads_to_the_imported_account() {
    let (upstream, postern) = start("").await;
    let realm = |name: &str| {
        let link = json!({"identityProvider": "sso", "userId": "u-1"});
        let provider =
            json!({"alias": "sso", "providerId": "oidc", "config": {"issuer": upstream.issuer()}});
        let user = json!({"username": name, "enabled": true, "federatedIdentities": [link]});
        json!({"realm": "acme", "identityProviders": [provider], "users": [user]}).to_string()
    };
    postern.home.write("realm.json", realm("carol"));
    postern.run("user import realm.json").await.ok();
    assert_eq!(upstream.sign_in(&postern, json!({})).await["preferred_username"], "carol");
    postern.home.write("realm.json", realm("dave"));
    postern.run("user import realm.json").await.assert_failed("linked to another user");

    // Had that import not finished, the person would have got an account of their own.
    let reopen = "INSERT INTO imports SELECT tenant_id, import_id, 9999999999 FROM users WHERE username = 'carol'";
    postern.home.database.execute(reopen).await;
    upstream.sign_in(&postern, json!({})).await;
    assert_eq!(federated_users(&postern).await.len(), 1);
}

#[tokio::test]
async fn a_scope_with_claims_needs_its_role_too_and_a_lost_role_ends_earlier_tokens() {
    let upstream = Upstream::start().await;
    let scope = "[[scopes]]\nname = 'orders:write'\nclaims = ['department']";
    let postern =
        Postern::start(&format!("{}{scope}", upstream.entry("corp", "scopes_claim = 'roles'")))
            .await;
    let sign_in = async |roles: Value| {
        let mut visit = upstream.visit(&postern, &[("scope", "offline_access orders:write")]).await;
        visit.back["roles"] = roles;
        upstream.finish(&mut visit).await
    };
    let first = sign_in(json!(["orders:write"])).await;
    sign_in(json!(["orders:write", "orders:read"])).await;
    postern.app("shop").refresh(&first, &[]).await.ok();
    assert_eq!(sign_in(json!([])).await["scope"], "offline_access");
    postern.app("shop").refresh(&first, &[]).await.assert_error(400, "invalid_grant");
}

#[tokio::test]
async fn an_id_that_passes_to_another_issuer_takes_no_sign_in_along() {
    let (upstream, mut postern) = start("").await;
    let mut visit = upstream.visit(&postern, &[]).await;
    let tokens = upstream.finish(&mut visit).await;
    postern.reconfigure(&Upstream::start().await.entry("corp", "")).await;
    postern.app("shop").refresh(&tokens, &[]).await.assert_error(400, "invalid_grant");
    visit.assert_nobody_is_signed_in().await;
}

#[tokio::test]
async fn groups_that_the_upstream_leaves_out_count_as_those_that_need_a_second_factor() {
    let upstream = Upstream::start().await;
    let with = |entry| {
        format!("accounts.second_factor_groups = ['admins']\n{}", upstream.entry("corp", entry))
    };
    let mut postern = Postern::start(&with("")).await;
    let overages = [
        json!({"hasgroups": true}),
        json!({"_claim_names": {"groups": "src1"}, "_claim_sources": {"src1": {"endpoint": "https://graph.example"}}}),
    ];
    for overage in &overages {
        let mut visit = upstream.visit(&postern, &[]).await;
        let earlier = upstream.finish(&mut visit).await;
        let mut visit = upstream.visit(&postern, &[]).await;
        visit.back = visit.back.with(overage.clone());
        assert_contains(&upstream.answer(&mut visit).await.body, "authenticator app");
        visit.assert_nobody_is_signed_in().await;
        postern.app("shop").refresh(&earlier, &[]).await.assert_error(400, "invalid_grant");
        let with_two = overage.with(json!({"amr": ["mfa"]}));
        let claims = upstream.sign_in(&postern, with_two).await;
        assert_eq!(claims["acr"], "2");
        assert!(!claims.has("groups"), "an empty list would say that there are none");
    }
    let about_another_claim = json!({"_claim_names": {"address": "src1"}});
    assert_eq!(upstream.sign_in(&postern, about_another_claim).await["acr"], "1");
    postern.reconfigure(&with("claim_names = { groups = '' }")).await;
    for overage in overages {
        assert_eq!(upstream.sign_in(&postern, overage).await["acr"], "1");
    }
}
