//! Every signing algorithm, checked with another implementation than the server's.

use crate::support::*;

const ASYMMETRIC: [&str; 10] =
    ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"];

#[tokio::test]
async fn each_client_gets_the_algorithm_that_it_registered() {
    let entry = |alg: &str| {
        let names = ["id_token_signed_response_alg", "access_token_signed_response_alg"];
        client(&alg.to_lowercase(), &names.map(|name| format!("{name} = {alg:?}\n")).concat())
    };
    let postern = Postern::start(&ASYMMETRIC.map(entry).concat()).await;
    for alg in ASYMMETRIC {
        let tokens = postern.app(&alg.to_lowercase()).sign_in(&[]).await;
        for token in ["id_token", "access_token"].map(|name| tokens.text(name)) {
            assert_eq!(Jwt::parse(token).header["alg"], alg);
            assert_eq!(postern.verify(token).await["iss"], postern.issuer);
            let forged = Jwt::parse(&jwt::tampered(token, json!({"sub": "mallory"})));
            assert!(!forged.is_signed_by(&postern.jwks().await), "{alg}");
        }
        let id_token = jwt::claims(tokens.text("id_token"));
        assert_eq!(id_token["at_hash"], jwt::left_half_hash(alg, tokens.text("access_token")));
        postern.userinfo(tokens.text("access_token")).await.ok();
    }
}

#[tokio::test]
async fn client_assertions_are_verified_in_every_algorithm() {
    let keys = ASYMMETRIC.map(Key::generate);
    let jwks = json!({"keys": keys.iter().map(Key::jwk).collect::<Vec<_>>()});
    let entry = format!("token_endpoint_auth_method = 'private_key_jwt'\njwks = '{jwks}'");
    let postern = Postern::start(&client("robot", &entry)).await;
    let robot = postern.app("robot");
    for key in keys {
        let forged = jwt::tampered(&key.sign(&robot.assertion()), json!({"jti": "another"}));
        let refusal = robot.using(Auth::Assertion(forged)).client_credentials(&[]).await;
        refusal.assert_error(401, "invalid_client");
        robot.signing_with(&key).client_credentials(&[]).await.ok();
    }
}
