//! Which provider a request reaches, and which sites may call it from a browser.

use crate::support::*;

const DISCOVERY: &str = "/.well-known/openid-configuration";

#[tokio::test]
async fn an_unknown_host_gets_a_404_that_says_so() {
    let postern = Postern::start("").await;
    for host in ["other.example", "localhost.other.example", "sub.localhost", "localhost/x", ""] {
        let reply = postern.get(DISCOVERY).header("host", host).await;
        assert_contains(&reply.assert_status(404).body, "matches no issuer");
        for path in ["/healthz", "/readyz"] {
            postern.get(path).header("host", host).await.assert_status(200);
        }
    }
    let twice = postern.get(DISCOVERY).header("host", "localhost").header("host", "other.example");
    assert_ne!(twice.await.status, 200);
    for host in ["localhost", "LOCALHOST:1234", "localhost."] {
        assert_eq!(
            postern.get(DISCOVERY).header("host", host).await.ok()["issuer"],
            postern.issuer
        );
    }
}

#[tokio::test]
async fn forwarding_headers_change_no_url_and_choose_no_provider() {
    let other = provider("https://acme.example", "");
    for proxies in ["[]", "['127.0.0.1/32']"] {
        let postern = Postern::start(&format!("trusted_proxies = {proxies}\n{other}")).await;
        let forged = postern
            .get(DISCOVERY)
            .header("x-forwarded-host", "acme.example")
            .header("x-forwarded-proto", "https")
            .header("x-forwarded-prefix", "/prefix")
            .header("forwarded", "host=acme.example;proto=https");
        let document = forged.await.ok();
        assert_eq!(document["issuer"], postern.issuer);
        assert_eq!(document["token_endpoint"], postern.url("/oauth/token"));
    }
}

#[tokio::test]
async fn localhost_also_answers_by_address_and_its_pages_move_to_its_name() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    for host in ["127.0.0.1:1", "[::1]:1"] {
        assert_eq!(
            postern.get(DISCOVERY).header("host", host).await.ok()["issuer"],
            postern.issuer
        );
        shop.client_credentials(&[]).header("host", host).await.ok();
        let page = postern.http.get(&shop.url(&[])).header("host", host).await;
        assert_eq!(page.assert_status(303).header("location"), shop.url(&[]));
        postern.post("/oauth/authorize").header("host", host).await.assert_status(307);
    }
    let elsewhere = Postern::start(r#"issuer = "https://login.example""#).await;
    elsewhere.http.get(DISCOVERY).await.assert_status(404);
}

#[tokio::test]
async fn an_issuer_is_kept_byte_for_byte_and_may_have_a_path() {
    for (issuer, origin, path) in [
        ("https://login.example/", "https://login.example", ""),
        ("https://login.example/realms/acme", "https://login.example", "/realms/acme"),
        ("https://login.example:8443/Auth/", "https://login.example:8443", "/Auth"),
    ] {
        let postern = Postern::start(&format!("issuer = {issuer:?}")).await;
        let document = postern.discovery().await;
        assert_eq!(document["issuer"], issuer);
        assert_eq!(document["token_endpoint"], format!("{origin}{path}/oauth/token"));
        let by_rfc_8414 = format!("{origin}/.well-known/oauth-authorization-server{path}");
        assert_eq!(postern.http.get(&by_rfc_8414).await.ok(), document);

        let shop = postern.app("shop");
        assert_eq!(shop.authorize(&[]).await.granted()["iss"], issuer);
        assert_eq!(shop.id_claims(&[]).await["iss"], issuer);
        for link in shop.first_page(&[]).await.tags("link") {
            postern.http.get(&format!("{origin}{}", link.text("href"))).await.assert_status(200);
        }
        postern.http.get(&format!("{origin}{path}/x/oauth/jwks")).await.assert_status(404);
    }
}

#[tokio::test]
async fn providers_on_one_host_are_told_apart_by_whole_path_segments() {
    let issuers = ["https://id.example/a", "https://id.example/a/b", "https://id.example/ab"];
    let postern = Postern::start(&issuers.map(|issuer| provider(issuer, "")).concat()).await;
    for issuer in issuers {
        assert_eq!(postern.at(issuer).discovery().await["issuer"], issuer);
    }
    for other in ["https://id.example", "https://id.example/abc", "https://id.example/A"] {
        postern.at(other).get(DISCOVERY).await.assert_status(404);
    }
}

#[tokio::test]
async fn browser_apps_may_call_the_apis_errors_included_but_not_the_pages() {
    let postern = Postern::start("").await;
    let (discovery, origin) = (postern.discovery().await, "https://spa.example");
    let mut urls = vec![postern.url(DISCOVERY)];
    urls.extend(
        [
            "jwks_uri",
            "token_endpoint",
            "userinfo_endpoint",
            "revocation_endpoint",
            "registration_endpoint",
        ]
        .map(|name| discovery.text(name).into()),
    );
    for url in urls {
        let preflight = postern.http.request("OPTIONS", &url).header("origin", origin).await;
        for header in ["Authorization", "DPoP"] {
            assert_contains(
                preflight.assert_status(204).header("access-control-allow-headers"),
                header,
            );
        }
        for method in ["OPTIONS", "GET", "POST"] {
            let reply = postern.http.request(method, &url).header("origin", origin).await;
            assert_eq!(reply.header("access-control-allow-origin"), "*", "{method} {url}");
            assert_eq!(reply.header("access-control-allow-credentials"), "");
        }
    }
    let refusal = postern.userinfo("unknown").header("origin", origin).await;
    assert_contains(refusal.header("access-control-expose-headers"), "WWW-Authenticate");
    let page = postern.http.get(&postern.app("shop").url(&[])).header("origin", origin).await;
    assert_eq!(page.assert_status(200).header("access-control-allow-origin"), "");
}
