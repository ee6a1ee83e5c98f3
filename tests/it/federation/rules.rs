//! Rules that give an upstream's people groups and roles.

use super::linking::link;
use super::*;
use crate::account::signed_in;

pub(super) const WITH_ROLES: Fields<'static> = &[("scope", "openid profile email groups roles")];
pub(super) const FINANCE: &str = "{ claim = 'groups', value = 'finance', roles = ['payroll'] }";

/// `toml`, then a few roles and groups, `bob`, and a `shop` that sees roles.
pub(super) fn with_roles(toml: &str) -> String {
    let roles =
        ["payroll", "guest", "root", "coder"].map(|it| format!("[[roles]]\nname = '{it}'\n"));
    let groups = "[[groups]]\nname = 'it'\nroles = ['coder']
        [[groups]]\nname = 'admins'\nparent = 'it'\nroles = ['root']\nattributes = { clearance = 'high' }";
    let shop = "scope = 'openid profile email phone groups roles offline_access'
        mappings = [{ claim = 'clearance', attribute = 'clearance' }, { claim = 'unit', attribute = 'unit' }]";
    format!("{toml}\n{}{groups}{}{}", roles.concat(), user("bob", ""), client("shop", shop))
}

pub(super) async fn start_with_roles(changes: &str) -> (Upstream, Postern) {
    let upstream = Upstream::start().await;
    let postern = Postern::start_bare(&with_roles(&upstream.entry("corp", changes))).await;
    (upstream, postern)
}

/// What UserInfo says after a sign-in whose ID token has these changes.
pub(super) async fn sign_in(upstream: &Upstream, site: &Site, changes: Value) -> Value {
    let mut visit = upstream.visit(site, WITH_ROLES).await;
    visit.back = visit.back.with(changes);
    site.userinfo_for(&upstream.finish(&mut visit).await).await.ok()
}

/// The items of a claim, sorted and joined by spaces.
pub(super) fn listed(claims: &Value, name: &str) -> String {
    let items = claims[name].as_array().into_iter().flatten();
    sorted(items.map(|item| item.as_str().unwrap().to_owned())).join(" ")
}

#[tokio::test]
async fn each_sign_in_gives_what_the_claims_then_bear_out() {
    let rules = format!(
        r"rules = [{FINANCE}, {{ everyone = true, groups = ['outside'] }},
        {{ claim = 'org.teams.name', pattern = 'dev-[a-z]+', and = [{{ claim = 'staff', value = 'true' }}], groups = ['it'] }},
        {{ claim = 'https://x\.example.level', value = '3', roles = ['root'] }},
        {{ claim = 'email', pattern = '.*@boss\.example', roles = ['guest'] }}]"
    );
    let (upstream, postern) = start_with_roles(&rules).await;
    let teams = |name: &str| json!({"teams": [{"name": "other"}, {"name": name}]});
    for (claims, roles) in [
        (json!({"groups": ["x", "finance"]}), "payroll"),
        (json!({"groups": "finance"}), "payroll"),
        (json!({"groups": ["Finance", "finance2"]}), ""),
        (json!({"org": teams("dev-web"), "staff": true}), "coder"),
        (json!({"org": teams("dev-web"), "staff": false}), ""),
        (json!({"org": teams("ex-dev-web"), "staff": true}), ""),
        (json!({"org": teams("dev-web\n"), "staff": true}), ""),
        (json!({"https://x.example": {"level": 3}}), "root"),
        (json!({"email": "c@boss.example"}), "guest"),
        (json!({"email": "c@boss.example", "email_verified": false}), ""),
        (json!({"roles": ["root"], "realm_access": {"roles": ["root"]}}), ""),
    ] {
        let seen = sign_in(&upstream, &postern, claims.clone()).await;
        assert_eq!(listed(&seen, "roles"), roles, "{claims}");
        assert_contains(&listed(&seen, "groups"), "outside");
    }
}

#[tokio::test]
async fn what_an_administrator_gave_outlasts_sign_ins() {
    let (upstream, postern) = start_with_roles(&format!("rules = [{FINANCE}]")).await;
    sign_in(&upstream, &postern, json!({"groups": ["finance"]})).await;
    let name = "corp:carol@corp.example";
    postern.run(&format!("group add-member it {name}")).await.ok();
    postern.run(&format!("role give payroll --user {name}")).await.ok();
    let seen = sign_in(&upstream, &postern, json!({})).await;
    assert_eq!([listed(&seen, "groups"), listed(&seen, "roles")], ["it", "coder payroll"]);
}

#[tokio::test]
async fn a_groups_name_gives_its_roles_only_from_a_trusted_upstream() {
    let (upstream, mut postern) = start_with_roles("").await;
    let admins = json!({"groups": ["admins"]});
    let seen = sign_in(&upstream, &postern, admins.clone()).await;
    assert_eq!([listed(&seen, "groups"), listed(&seen, "roles")], ["admins", ""]);
    assert!(!seen.has("clearance"));

    // The name still opens a client that lists it, but not one that lists its parent.
    for (groups, kind) in [("admins", "question"), ("it", "notice")] {
        let wiki = client("wiki", &format!("groups = ['{groups}']"));
        postern.configure(&with_roles(&(upstream.entry("corp", "") + &wiki)));
        postern.reload().await.unwrap();
        let mut browser = postern.browser();
        let departure = browser.open(&postern.app("wiki").url(&[("idp_hint", "corp")])).await;
        let mut visit = upstream.receive(browser, &departure);
        visit.back = visit.back.with(admins.clone());
        let page = upstream.answer(&mut visit).await;
        assert_eq!(page.kind() == "question", kind == "question", "{page:?}");
    }

    postern.configure(&with_roles(&upstream.entry("corp", "trust_groups = true")));
    postern.reload().await.unwrap();
    let seen = sign_in(&upstream, &postern, admins).await;
    assert_eq!([listed(&seen, "roles").as_str(), seen.text("clearance")], ["coder root", "high"]);
}

#[tokio::test]
async fn a_claim_that_entra_leaves_out_gives_nothing_and_demands_the_second_factor() {
    let upstream = Upstream::start().await;
    let rules = "claim_names.groups = ''\nrules = [{ claim = 'groups', value = '1234', groups = ['admins'] }]";
    let toml =
        format!("accounts.second_factor_groups = ['admins']{}", upstream.entry("corp", rules));
    let postern = Postern::start_bare(&with_roles(&toml)).await;
    link(&upstream, signed_in(&postern, "bob").await).await;
    for overage in [json!({"hasgroups": true}), json!({"_claim_names": {"groups": "src1"}})] {
        let mut visit = upstream.visit(&postern, WITH_ROLES).await;
        visit.back = visit.back.with(overage);
        assert_contains(&upstream.answer(&mut visit).await.body, "/signin/enrol");
        assert_eq!(postern.home.database.count("user_groups").await, 0);
        assert_eq!(
            listed(&sign_in(&upstream, &postern, json!({"groups": ["admins"]})).await, "groups"),
            ""
        );
    }
}

#[tokio::test]
async fn githubs_teams_give_roles_by_rules_alone() {
    let github = github_mock::GitHub::start().await;
    let entry = |rule: &str| {
        let changes = format!(
            "allowed_organizations = ['Acme']\nclaim_names.groups = ''\nrules = [{{ {rule}, groups = ['it'] }}]"
        );
        with_roles(&github.entry(&changes))
    };
    let mut postern =
        Postern::start_bare(&entry("claim = 'groups', value = 'acme:platform'")).await;
    for (team, groups, roles) in [("platform", "it", "coder"), ("admins", "", "")] {
        github.api("/user/teams", json!([github_mock::team(7, "ACME", team)]));
        let tokens = github.visit(&postern, WITH_ROLES).await.finish(&[]).await;
        let seen = postern.userinfo_for(&tokens).await.ok();
        assert_eq!([listed(&seen, "groups"), listed(&seen, "roles")], [groups, roles]);
    }
    for (rule, problem) in [
        ("claim = 'groups', value = 'other:platform'", "allowed_organizations"),
        ("claim = 'groups', value = 'Acme:platform'", "small letters"),
        ("claim = 'preferred_username', value = 'carol'", "anybody can choose"),
    ] {
        assert_contains(&postern.refusal_of(&entry(rule)).await, problem);
    }
}

#[tokio::test]
async fn an_access_token_is_read_only_if_it_is_the_upstreams_own_about_this_person() {
    let rules = "read_access_token = true\nrules = [{ claim = 'realm_access.roles', value = 'boss', roles = ['root'] }]";
    let (upstream, postern) = start_with_roles(rules).await;
    let claims =
        json!({"iss": upstream.issuer(), "sub": "u-1", "realm_access": {"roles": ["boss"]}});
    let answer_with = async |access_token: String| {
        let mut visit = upstream.visit(&postern, WITH_ROLES).await;
        let request = upstream.way_back(&visit);
        let tokens = json!({"access_token": access_token, "id_token": visit.key.sign(&visit.back)});
        upstream.mock.json("/token", &tokens);
        visit.browser.follow(request).await
    };
    for token in [
        "opaque".to_owned(),
        Key::generate("ES256").sign(&claims),
        upstream.key.sign(&claims.with(json!({"sub": "u-2"}))),
        upstream.key.sign(&claims.with(json!({"iss": "https://other.example"}))),
    ] {
        answer_with(token).await.assert_notice(400);
    }
    assert_eq!(answer_with(upstream.key.sign(&claims)).await.kind(), "question");
    assert_eq!(postern.home.database.count("user_roles WHERE role_id = 'root'").await, 1);
}

#[tokio::test]
async fn only_the_listed_claims_are_kept_and_a_required_one_admits() {
    let changes = "other_claims = { unit = 'org.unit' }\nfixed_claims = { locale = 'fr' }
        required_claims = [{ claim = 'kind', pattern = 'sta.*' }]";
    let (upstream, postern) = start_with_roles(changes).await;
    upstream.assert_refuses(&postern, json!({"kind": "ex-staff"}), 403).await;
    let claims =
        json!({"kind": "staff", "org": {"unit": "sales"}, "clearance": "high", "locale": "de"});
    let seen = sign_in(&upstream, &postern, claims).await;
    assert_eq!(["unit", "locale", "name"].map(|it| seen.text(it)), ["sales", "fr", "Back"]);
    assert!(!seen.has("clearance"));
}

#[tokio::test]
async fn rules_that_cannot_be_meant_are_refused() {
    let (upstream, mut postern) = start_with_roles("").await;
    for (changes, problem) in [
        ("rules = [{ roles = ['root'] }]", "one for everyone"),
        (
            "rules = [{ everyone = true, claim = 'a', value = 'b', roles = ['root'] }]",
            "looks at no claim",
        ),
        ("rules = [{ claim = 'a', roles = ['root'] }]", "add it, or a pattern"),
        ("rules = [{ claim = 'a', value = 'b', pattern = 'b', roles = ['root'] }]", "not both"),
        ("rules = [{ claim = 'a', value = 'b' }]", "gives nothing"),
        ("rules = [{ claim = 'a', value = 'b', groups = [''] }]", "one line"),
        ("rules = [{ claim = 'a', pattern = 'x)|(y', roles = ['root'] }]", "regular expression"),
        ("rules = [{ claim = 'a', pattern = '(?!x).*', roles = ['root'] }]", "look-around"),
        ("rules = [{ everyone = true, roles = ['rot'] }]", "declares \"rot\""),
        ("required_claims = [{ claim = 'a', value = '' }]", "counts as absent"),
        ("trust_groups = true\nclaim_names.groups = ''", "needs the groups claim"),
        ("read_access_token = true\nresponse_type = 'id_token'", "a flow with a code"),
        ("other_claims = { email_verified = 'x' }", "cannot be set here"),
        ("fixed_claims = { groups = ['admins'] }", "cannot be set here"),
        ("fixed_claims = { sub = 'x' }", "belongs to the protocol"),
    ] {
        let toml = with_roles(&upstream.entry("corp", changes));
        assert_contains(&postern.refusal_of(&toml).await, problem);
    }
}
