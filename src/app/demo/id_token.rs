//! The checks that a relying party owes an ID token (OpenID Connect Core §3.1.3.7 and §3.3.2.12).

use serde_json::Value;

use super::problem::Problem;
use super::tokens::{Answer, IdToken, Jwt};
use crate::base::Timestamp;
use crate::jose::{KeySet, UnverifiedJws};

#[derive(Clone, Copy, Debug)]
pub struct Expected<'a> {
    pub issuer: &'a str,
    pub client_id: &'a str,
    /// None after a refresh.
    pub nonce: Option<&'a str>,
    /// That of an earlier ID token of the same sign-in.
    pub subject: Option<&'a str>,
    pub now: Timestamp,
}

/// `beside` is the answer that the token came in.
pub fn verify(
    jws: &UnverifiedJws<'_>,
    keys: &KeySet,
    beside: &Answer,
    expected: Expected<'_>,
) -> Result<IdToken, Problem> {
    let fault = |reason: String| Problem::Untrusted(format!("the ID token fails, since {reason}"));
    let claims = keys.verify(jws).map_err(|error| fault(error.to_string()))?;
    let is = |name: &str, wanted: &str| claims.get(name).is_some_and(|value| value == wanted);
    let hashes = |name: &str, value: &str| is(name, &jws.alg().left_half_hash(value));
    let expires_at = claims.get("exp").and_then(Value::as_i64).map(Timestamp);

    // A check that does not apply to this answer is None.
    let outcomes = [
        ("iss", Some(is("iss", expected.issuer))),
        ("aud", Some(is("aud", expected.client_id))),
        ("exp", Some(expires_at.is_some_and(|expires_at| expected.now < expires_at))),
        ("nonce", expected.nonce.map(|nonce| is("nonce", nonce))),
        ("sub", expected.subject.map(|subject| is("sub", subject))),
        ("c_hash", beside.code.as_deref().map(|code| hashes("c_hash", code))),
        ("at_hash", beside.access_token.as_deref().map(|token| hashes("at_hash", token))),
    ];
    let mut checks = vec!["signature"];
    for (name, outcome) in outcomes {
        match outcome {
            Some(true) => checks.push(name),
            Some(false) => return Err(fault(format!("its {name} is missing or wrong"))),
            None => {}
        }
    }
    let encoded = beside.id_token.clone().unwrap_or_default();
    Ok(IdToken { jwt: Jwt { encoded, header: jws.header().clone(), claims }, checks })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::jose::{Alg, PrivateKey, Signer, VerifyingKey};

    const EXPECTED: Expected<'static> = Expected {
        issuer: "https://id.example",
        client_id: "app",
        nonce: Some("once"),
        subject: Some("alice"),
        now: Timestamp(100),
    };

    fn signer() -> Signer {
        Signer::from_private_key(Alg::ES256, &PrivateKey::generate(Alg::ES256).unwrap()).unwrap()
    }

    fn sound_claims() -> Value {
        json!({
            "iss": "https://id.example", "aud": "app", "exp": 101, "nonce": "once", "sub": "alice",
            "c_hash": Alg::ES256.left_half_hash("code"),
            "at_hash": Alg::ES256.left_half_hash("access"),
        })
    }

    fn check(claims: &Value, signed_by: &Signer, trusted: &Signer) -> Result<IdToken, Problem> {
        let key = VerifyingKey::from_jwk(&trusted.public_jwk().unwrap()).unwrap();
        let token = signed_by.sign("JWT", claims).unwrap();
        let answer = Answer {
            code: Some("code".into()),
            access_token: Some("access".into()),
            id_token: Some(token.clone()),
            refresh_token: None,
        };
        verify(
            &UnverifiedJws::parse(&token, &Default::default()).unwrap(),
            &KeySet::new(vec![key]),
            &answer,
            EXPECTED,
        )
    }

    #[test]
    fn every_claim_that_the_page_calls_checked_can_fail() {
        let provider = signer();
        let checks = check(&sound_claims(), &provider, &provider).unwrap().checks;
        assert_eq!(checks, ["signature", "iss", "aud", "exp", "nonce", "sub", "c_hash", "at_hash"]);
        for name in &checks[1..] {
            for wrong in [Value::Null, json!("other"), json!(100)] {
                let mut claims = sound_claims();
                claims[name] = wrong;
                let problem = check(&claims, &provider, &provider).unwrap_err();
                assert!(problem.to_string().contains(&format!("its {name} is")), "{problem}");
            }
        }
    }

    #[test]
    fn a_token_signed_by_a_stranger_fails() {
        assert!(check(&sound_claims(), &signer(), &signer()).is_err());
    }
}
