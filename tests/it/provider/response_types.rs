//! The seven response types (OAuth 2.0 Multiple Response Type Encoding Practices) and how answers travel.

use crate::support::*;

#[tokio::test]
async fn each_type_gives_what_the_table_says() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    // The type, what the browser brings, and whether the code earns an ID token without `openid`.
    for (response_type, front, always_id_token) in [
        ("code", "code", false),
        ("token", "access_token", false),
        ("id_token", "id_token", false),
        ("code id_token", "code id_token", true),
        ("id_token token", "access_token id_token", false),
        ("code token", "access_token code", false),
        ("code id_token token", "access_token code id_token", true),
    ] {
        for scope in ["openid email", "email"] {
            let case = format!("{response_type} with {scope}");
            let request = [("response_type", response_type), ("scope", scope)];
            let answer = shop.authorize(&request).await.granted();
            let mut expected = format!("{front} iss state");
            if scope != "email" || answer.has("id_token") {
                expected += " session_state";
            }
            if answer.has("access_token") {
                expected += " expires_in scope token_type";
                assert_eq!([&answer["token_type"], &answer["expires_in"]], ["Bearer", "300"]);
            }
            assert_eq!(answer.names(), words(&expected), "{case}");
            assert_eq!([answer.text("state"), answer.text("iss")], ["the-state", &postern.issuer]);
            if answer.has("code") {
                let tokens = shop.redeem(answer.text("code"), &[]).await.ok();
                assert!(tokens.has("access_token"), "{case}");
                assert_eq!(tokens.has("id_token"), always_id_token || scope != "email", "{case}");
            }
        }
    }
}

#[tokio::test]
async fn words_come_in_any_order_with_spaces_or_commas() {
    let postern = Postern::start("").await;
    for (response_type, expected) in [
        ("token id_token", "access_token id_token"),
        ("id_token,code", "code id_token"),
        ("token,code", "access_token code"),
        ("token, id_token code", "access_token code id_token"),
    ] {
        let answer = postern.app("shop").authorize(&[("response_type", response_type)]).await;
        let given = words("access_token code id_token").into_iter();
        let given: Vec<_> = given.filter(|name| answer.granted().has(name)).collect();
        assert_eq!(given, words(expected), "{response_type}");
    }
}

#[tokio::test]
async fn scopes_split_on_commas_unless_registered_whole() {
    let postern = Postern::start(&client("wiki", "scope = 'openid email read,write'")).await;
    for (asked, granted) in [
        ("openid,email", "openid email"),
        ("email, openid", "email openid"),
        ("openid openid", "openid"),
        ("openid read,write", "openid read,write"),
    ] {
        assert_eq!(postern.app("wiki").sign_in(&[("scope", asked)]).await["scope"], granted);
    }
}

#[tokio::test]
async fn missing_and_unknown_types_are_refused_in_the_query() {
    let postern = Postern::start("").await;
    for (response_type, error) in [
        ("", "invalid_request"),
        ("none", "unsupported_response_type"),
        ("Code", "unsupported_response_type"),
        ("code code", "unsupported_response_type"),
        ("code device", "unsupported_response_type"),
        (",", "unsupported_response_type"),
    ] {
        let page = postern.app("shop").first_page(&[("response_type", response_type)]).await;
        assert_eq!((page.error().as_str(), page.callback().mode), (error, "query"));
    }
}

#[tokio::test]
async fn a_client_uses_only_the_types_that_it_registered() {
    let clients = [
        client("plain", "response_types =\ngrant_types ="),
        client("hybrid", "response_types = ['id_token code']\ngrant_types ="),
        client("no-implicit", "grant_types = ['authorization_code']"),
    ];
    let postern = Postern::start(&clients.concat()).await;
    for (id, allowed) in [("plain", "code"), ("hybrid", "code id_token"), ("no-implicit", "code")] {
        for response_type in RESPONSE_TYPES {
            let page = postern.app(id).first_page(&[("response_type", response_type)]).await;
            if response_type == allowed {
                assert_eq!(page.kind(), "login");
            } else {
                assert_eq!(page.error(), "unauthorized_client", "{id}: {response_type}");
            }
        }
    }
}

#[tokio::test]
async fn nonce_is_required_exactly_when_the_type_holds_id_token() {
    let postern = Postern::start("").await;
    for response_type in RESPONSE_TYPES {
        for scope in ["openid", "email"] {
            let request = [("response_type", response_type), ("scope", scope), ("nonce", "")];
            let page = postern.app("shop").authorize(&request).await;
            if response_type.contains("id_token") {
                assert_eq!(page.error(), "invalid_request");
            } else {
                page.granted();
            }
        }
    }
}

#[tokio::test]
async fn answers_and_errors_travel_in_the_same_mode() {
    let postern = Postern::start("").await;
    for response_type in RESPONSE_TYPES {
        let default = if response_type == "code" { "query" } else { "fragment" };
        for (asked, mode) in [("", default), ("fragment", "fragment"), ("form_post", "form_post")] {
            for (scope, is_error) in [("openid", false), ("unheard-of", true)] {
                let request =
                    [("response_type", response_type), ("response_mode", asked), ("scope", scope)];
                let callback = postern.app("shop").authorize(&request).await.callback();
                assert_eq!((callback.mode, callback.params.has("error")), (mode, is_error));
                assert_eq!(callback.uri, "https://shop.example/cb");
                assert_eq!(callback.params["state"], "the-state");
            }
        }
    }
}

#[tokio::test]
async fn tokens_never_travel_in_a_query() {
    let postern = Postern::start("").await;
    for response_type in RESPONSE_TYPES {
        let request = [("response_type", response_type), ("response_mode", "query")];
        let page = postern.app("shop").authorize(&request).await;
        match response_type {
            "code" => assert!(page.granted().has("code")),
            _ => assert_eq!(page.error(), "invalid_request"),
        }
    }
}

#[tokio::test]
async fn form_post_is_an_uncached_form_that_works_without_scripts() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    let page = shop.authorize(&[("response_mode", "form_post")]).await;
    assert_eq!((page.status, page.header("cache-control")), (200, "no-store"));
    assert!(!page.tags("form")[0].has("enctype"));
    assert_eq!(page.tags("button")[0]["type"], "submit");
    shop.redeem(page.granted().text("code"), &[]).await.ok();

    let page = shop.first_page(&[("response_mode", "form_post"), ("response_type", "")]).await;
    assert_eq!((page.callback().mode, page.error().as_str()), ("form_post", "invalid_request"));
}

#[tokio::test]
async fn modes_that_cannot_work_are_refused() {
    let postern =
        Postern::start(&public_client("phone", "redirect_uris = ['app.example:/cb']")).await;
    let phone = postern.public_app("phone").returning_to("app.example:/cb");
    for mode in ["form_post", "web_message"] {
        assert_eq!(phone.first_page(&[("response_mode", mode)]).await.error(), "invalid_request");
    }
    phone.authorize(&[("response_mode", "fragment")]).await.granted();
}
