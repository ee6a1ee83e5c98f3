//! `postern provider`, `--provider` and `[[providers]]`.

use crate::support::*;

const ACME: &str = "https://login.acme.example";
const DISCOVERY: &str = "/.well-known/openid-configuration";

#[tokio::test]
async fn an_added_provider_serves_without_a_restart_and_has_its_own_users() {
    let postern = Postern::start("").await;
    let acme = postern.at(ACME);
    acme.get(DISCOVERY).await.assert_status(404);
    postern
        .run(&format!("provider add {ACME} --name Acme --set keys.default_alg=ES256"))
        .await
        .ok();
    let command = format!(
        "client add wiki --public --redirect-uri https://wiki.example/cb --provider {ACME}"
    );
    postern.run(&command).await.ok();
    let (wiki, mut browser) = (acme.public_app("wiki"), acme.browser());
    let login = browser.open(&wiki.url(&[])).await;
    assert_contains(&login.body, "Acme");
    assert_eq!(browser.log_in(&login, "alice").await.kind(), "login");

    postern
        .home
        .run_with(&["user", "add", "alice", "--password-stdin", "--provider", ACME], &[], PASSWORD)
        .await
        .ok();
    let tokens = wiki.sign_in(&[]).await;
    assert_eq!(acme.verify(tokens.text("id_token")).await["iss"], ACME);
    assert_eq!(Jwt::parse(tokens.text("id_token")).header["alg"], "ES256");
    let listed = postern.run("provider list --json").await.json();
    assert_eq!(
        sorted(listed.as_array().unwrap().iter().map(|it| it.text("issuer"))),
        [&postern.issuer, ACME]
    );
}

#[tokio::test]
async fn a_disabled_provider_answers_nothing_and_loses_nothing() {
    let mut postern = Postern::start(&provider(ACME, &cast())).await;
    let acme = postern.at(ACME);
    let tokens = acme.app("shop").sign_in(&[]).await;
    postern.run(&format!("provider disable {ACME}")).await.ok();
    postern.restart().await;
    let requests = [
        acme.get(DISCOVERY),
        acme.get("/oauth/jwks"),
        acme.userinfo_for(&tokens),
        acme.app("shop").refresh(&tokens, &[]),
    ];
    for request in requests.clone() {
        request.await.assert_status(404);
    }
    postern.app("shop").sign_in(&[]).await;
    postern.run(&format!("provider enable --provider {ACME}")).await.ok();
    for request in requests {
        request.await.ok();
    }
}

#[tokio::test]
async fn a_declared_provider_comes_and_goes_with_its_entry() {
    let mut postern = Postern::start("").await;
    let (acme, entry) = (postern.at(ACME), provider(ACME, &cast()));
    postern.reconfigure(&entry).await;
    let (before, kids) = (acme.app("shop").id_claims(&[]).await, acme.kids().await);
    postern.reconfigure("").await;
    acme.get(DISCOVERY).await.assert_status(404);
    postern.run(&format!("provider enable {ACME}")).await.assert_failed("put its entry back");
    postern.reconfigure(&entry).await;
    assert_eq!(acme.app("shop").id_claims(&[]).await["sub"], before["sub"]);
    assert_eq!(acme.kids().await, kids);
}

#[tokio::test]
async fn faulty_commands_are_refused_with_the_reason() {
    let postern = Postern::start("").await;
    for (command, message) in [
        ("provider add http://localhost:1", "already answers at this host name"),
        ("provider add http://acme.example", "must use https"),
        ("provider add https://acme.example --tenant é", "a tenant's name"),
        (
            "provider add https://acme.example --set keys.validity=1m",
            "cannot sign a token that lives 5m",
        ),
        ("provider disable", "name the provider's issuer"),
        ("provider disable https://acme.example", "no provider has this issuer"),
        ("user list --provider https://acme.example", "no provider has this issuer"),
    ] {
        postern.run(command).await.assert_failed(message);
    }
    assert_eq!(postern.run("provider list --json").await.json().as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn a_provider_keeps_its_tenant_and_the_top_level_takes_no_added_ones_place() {
    let mut postern = Postern::start(&provider(ACME, "tenant = 'acme'")).await;
    postern.run("provider add https://added.example").await.ok();
    let moved = postern.refusal_of(&provider(ACME, "tenant = 'default'")).await;
    assert_contains(&moved, "belongs to the tenant \"acme\" and cannot move");
    let taken = postern.refusal_of(r#"issuer = "https://added.example""#).await;
    assert_contains(&taken, "`postern provider add` made has this issuer");
}

#[tokio::test]
async fn a_thousand_providers_each_answer_as_themselves() {
    let issuer = |index| format!("https://p{index}.example");
    let body = format!("tenant = 'default'\nkeys.default_alg = 'ES256'\n{}", client("shop", ""));
    let postern =
        Postern::start(&(0..1000).map(|index| provider(&issuer(index), &body)).collect::<String>())
            .await;
    for index in [0, 499, 999] {
        assert_eq!(
            postern.at(&issuer(index)).app("shop").id_claims(&[]).await["iss"],
            issuer(index)
        );
    }
    postern.at(&issuer(1000)).get(DISCOVERY).await.assert_status(404);
}
