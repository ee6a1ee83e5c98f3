//! What an upstream gave goes when the link, the upstream or the rule does.

use super::linking::link;
use super::rules::{FINANCE, WITH_ROLES, listed, sign_in, start_with_roles, with_roles};
use super::*;
use crate::account::{confirm, signed_in};

const GUESTS: &str = "{ everyone = true, roles = ['guest'] }";

/// Bob's roles after a sign-in with his password, at which no upstream is asked.
async fn roles_of_bob(site: &Site) -> String {
    let shop = site.app("shop");
    let page = site.browser().go_through(&shop.url(WITH_ROLES), "bob").await;
    let tokens = shop.redeem(page.granted().text("code"), &[]).await.ok();
    listed(&site.userinfo_for(&tokens).await.ok(), "roles")
}

async fn in_finance(upstream: &Upstream, site: &Site) -> String {
    listed(&sign_in(upstream, site, json!({"groups": ["finance"]})).await, "roles")
}

#[tokio::test]
async fn a_linked_account_loses_it_with_the_claim_a_refusal_or_the_link() {
    let changes = format!("allowed_domains = ['corp.example']\nrules = [{FINANCE}]");
    let (upstream, postern) = start_with_roles(&changes).await;
    link(&upstream, signed_in(&postern, "bob").await).await;
    for way in ["claim", "refusal", "unlinking", "command"] {
        assert_eq!(in_finance(&upstream, &postern).await, "payroll", "{way}");
        assert_eq!(roles_of_bob(&postern).await, "payroll");
        match way {
            "claim" => drop(sign_in(&upstream, &postern, json!({})).await),
            "refusal" => {
                let outsider = json!({"groups": ["finance"], "email": "c@other.example"});
                upstream.assert_refuses(&postern, outsider, 403).await;
            }
            "unlinking" => {
                confirm(&mut signed_in(&postern, "bob").await, "unlink").await;
                link(&upstream, signed_in(&postern, "bob").await).await;
            }
            _ => drop(postern.run("user remove-links bob").await.ok()),
        }
        assert_eq!(roles_of_bob(&postern).await, "", "{way}");
    }
}

#[tokio::test]
async fn a_suspended_link_gives_nothing() {
    let (upstream, postern) = start_with_roles(&format!("rules = [{FINANCE}]")).await;
    let set_password = async |command: &str| {
        postern
            .home
            .run_with(&["user", command, "dave", "--password-stdin"], &[], PASSWORD)
            .await
            .ok();
    };
    set_password("add").await;
    link(&upstream, signed_in(&postern, "dave").await).await;
    assert_eq!(in_finance(&upstream, &postern).await, "payroll");
    set_password("password").await;
    assert_eq!(postern.home.database.count("user_roles").await, 0);
}

#[tokio::test]
async fn a_change_to_the_file_takes_away_at_once_what_it_puts_in_doubt() {
    let both = format!("rules = [{FINANCE}, {GUESTS}]");
    let (upstream, mut postern) = start_with_roles(&both).await;
    link(&upstream, signed_in(&postern, "bob").await).await;
    let entry = |changes: &str| upstream.entry("corp", changes);
    for (changed, left) in [
        (entry(&format!("name = 'Corp'\nrules = [{GUESTS}, {FINANCE}]")), "guest payroll"),
        (entry(&both.replace("['payroll']", "['payroll', 'root']")), "guest payroll"),
        (entry(&format!("rules = [{GUESTS}]")), "guest"),
        (entry(&both.replace("finance", "treasury")), "guest"),
        (entry(&format!("{both}\nissuer = 'http://127.0.0.1:1'")), ""),
        (String::new(), ""),
    ] {
        postern.configure(&with_roles(&entry(&both)));
        postern.reload().await.unwrap();
        assert_eq!(in_finance(&upstream, &postern).await, "guest payroll");
        postern.configure(&with_roles(&changed));
        postern.reload().await.unwrap();
        assert_eq!(roles_of_bob(&postern).await, left, "{changed}");
    }
}

#[tokio::test]
async fn the_commands_edit_rules_and_a_node_that_is_behind_follows_the_new_ones() {
    let upstream = Upstream::start().await;
    let postern = Postern::start_bare(&with_roles("")).await;
    postern.home.write("secret", OUR_SECRET);
    let issuer = upstream.issuer();
    let add = format!(
        "upstream add corp --issuer {issuer} --client-id {OUR_ID} --client-secret-file secret"
    );
    let unknown =
        postern.run(&format!("{add} --set rules=[{{everyone=true,roles=['rot']}}]")).await;
    unknown.assert_failed("there is no role \"rot\"");
    postern.run(&add).await.ok();
    postern.run("upstream add-rule corp --everyone --role rot").await.assert_failed("no role");
    postern.run("upstream add-rule corp --everyone --role guest").await.ok();
    postern.run("upstream add-rule corp --claim groups --value finance --role payroll").await.ok();
    assert_contains(
        postern.run("upstream rules corp").await.ok(),
        r#"2       "groups" has "finance""#,
    );
    link(&upstream, signed_in(&postern, "bob").await).await;
    assert_eq!(in_finance(&upstream, &postern).await, "guest payroll");

    postern.run("upstream remove-rule corp 3").await.assert_failed("no rule 3");
    // The server is not told.
    postern.home.run("upstream remove-rule corp 2").await.ok();
    assert_eq!(in_finance(&upstream, &postern).await, "guest");

    for commands in [&["disable corp", "enable corp"][..], &["edit corp --unset rules"]] {
        assert_eq!(in_finance(&upstream, &postern).await, "guest");
        for command in commands {
            postern.run(&format!("upstream {command}")).await.ok();
        }
        assert_eq!(roles_of_bob(&postern).await, "");
    }
    postern.run("upstream edit corp --unset rulez").await.assert_failed("no such key");
    postern.run("upstream edit corp --set trust_groups=true").await.ok();
    sign_in(&upstream, &postern, json!({"groups": ["it"]})).await;
    assert_eq!(roles_of_bob(&postern).await, "coder");
    postern.run("upstream delete corp").await.ok();
    assert_eq!(roles_of_bob(&postern).await, "");
}

#[tokio::test]
async fn a_siblings_upstream_keeps_only_what_the_claims_still_bear_out() {
    const SIBLING: &str = "http://sibling.localhost";
    let upstream = Upstream::start().await;
    let own = with_roles(&upstream.entry("corp", &format!("rules = [{FINANCE}]")));
    let shop = client("shop", "scope = 'openid profile email groups roles'");
    let entry = upstream.entry("corp", &format!("rules = [{GUESTS}]"));
    let sibling = provider(SIBLING, &format!("tenant = 'default'\n{shop}{entry}"));
    let mut postern = Postern::start_bare(&format!("{own}{sibling}")).await;
    let other = postern.at(SIBLING);
    link(&upstream, signed_in(&postern, "bob").await).await;
    assert_eq!(in_finance(&upstream, &postern).await, "payroll");
    assert_eq!(in_finance(&upstream, &other).await, "guest payroll");
    assert_eq!(listed(&sign_in(&upstream, &other, json!({})).await, "roles"), "guest");

    assert_eq!(in_finance(&upstream, &postern).await, "guest payroll");
    postern.configure(&own);
    postern.reload().await.unwrap();
    assert_eq!(roles_of_bob(&postern).await, "payroll");
}
