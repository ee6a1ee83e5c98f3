//! Proofs of possession (RFC 9449), as the provider and the gateway both read them.

use http::{HeaderMap, HeaderName, Method};
use serde::Deserialize;
use serde_json::{Value, json};
use url::Url;

use crate::base::{Digest, Limits, Seconds, Timestamp};
use crate::jose::{Alg, Claims, Jwk, UnverifiedJws, VerifyingKey};

pub const HEADER: HeaderName = HeaderName::from_static("dpop");
pub const SCHEME: &str = "DPoP";
/// How long a proof can be accepted at all, and so how long its `jti` is remembered.
pub const WINDOW: Seconds = Seconds::from_seconds(91);

const OLDEST: Seconds = Seconds::from_seconds(60);
const FURTHEST_AHEAD: Seconds = Seconds::from_seconds(30);
const LONGEST_JTI: usize = 256;
/// RFC 7518 §6.2.2, §6.3.2 and §6.4.
const PRIVATE_MEMBERS: [&str; 8] = ["d", "p", "q", "dp", "dq", "qi", "oth", "k"];

/// Who may use a token.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Binding {
    #[default]
    Bearer,
    /// The holder of the key with this thumbprint (RFC 7638).
    Key(String),
}

/// A proof that has passed every check of §4.3. The caller has yet to see that `jti` is new.
#[derive(Clone, Debug)]
pub struct Proof {
    pub jkt: String,
    pub jti: String,
    pub alg: Alg,
    pub issued_at: Timestamp,
}

/// The request that a proof must be about.
pub struct Expected<'a> {
    pub method: &'a Method,
    /// Whether `htu`, whatever its query and fragment, is where the request went.
    pub is_target: &'a (dyn Fn(&Url) -> bool + Sync),
    pub access_token: Option<&'a str>,
    pub now: Timestamp,
    pub limits: &'a Limits,
}

pub fn algs() -> impl Iterator<Item = Alg> {
    Alg::ALL.into_iter().filter(|alg| !alg.is_symmetric())
}

/// The `WWW-Authenticate` value of a refusal (§7.1).
pub fn challenge(error: &str) -> String {
    let algs: Vec<_> = algs().map(Alg::as_str).collect();
    format!(r#"{SCHEME} error="{error}", algs="{}""#, algs.join(" "))
}

impl Binding {
    /// `None` for a `cnf` with any other member than `jkt`, since nothing here could check it.
    pub fn of(claims: &Claims) -> Option<Self> {
        match claims.get("cnf") {
            None | Some(Value::Null) => Some(Self::Bearer),
            Some(Value::Object(members)) if members.len() == 1 => {
                Some(Self::Key(members.get("jkt")?.as_str()?.to_owned()))
            }
            Some(_) => None,
        }
    }

    pub fn jkt(&self) -> Option<&str> {
        match self {
            Self::Bearer => None,
            Self::Key(jkt) => Some(jkt),
        }
    }

    /// §6.1.
    pub fn confirmation(&self) -> Option<Value> {
        self.jkt().map(|jkt| json!({"jkt": jkt}))
    }

    pub fn token_type(&self) -> &'static str {
        match self {
            Self::Bearer => "Bearer",
            Self::Key(_) => SCHEME,
        }
    }
}

impl Proof {
    /// `None` if the request has no proof. The error says what is wrong with one that it has.
    pub fn read(
        headers: &HeaderMap,
        expected: &Expected<'_>,
    ) -> Result<Option<Self>, &'static str> {
        let mut lines = headers.get_all(HEADER).iter();
        let line = match (lines.next(), lines.next()) {
            (None, _) => return Ok(None),
            (Some(line), None) if line.len() <= expected.limits.token_bytes => line,
            (Some(_), None) => return Err("it is too long"),
            (Some(_), Some(_)) => return Err("there is more than one"),
        };
        let jws =
            line.to_str().ok().and_then(|text| UnverifiedJws::parse(text, expected.limits).ok());
        let jws = jws.ok_or("it is not a signed JWT")?;
        if !jws.has_type("dpop+jwt") {
            return Err("its typ is not dpop+jwt");
        }
        let (key, jkt) = key_of(&jws)?;
        let claims = jws.verify(&key).map_err(|_| "its signature is not by its jwk")?;
        check_request(&claims, expected)?;
        let jti = claims.get("jti").and_then(Value::as_str);
        let jti = jti.filter(|jti| (1..=LONGEST_JTI).contains(&jti.len()));
        Ok(Some(Self {
            jkt,
            jti: jti.ok_or("its jti is missing or too long")?.to_owned(),
            alg: jws.alg(),
            issued_at: check_age(&claims, expected.now)?,
        }))
    }
}

fn key_of(jws: &UnverifiedJws<'_>) -> Result<(VerifyingKey, String), &'static str> {
    let members = jws.header().get("jwk").ok_or("it has no jwk")?;
    if PRIVATE_MEMBERS.iter().any(|name| members.get(name).is_some()) {
        return Err("its jwk holds a private key");
    }
    let jwk = Jwk::deserialize(members).map_err(|_| "its jwk is not a key")?;
    Ok((VerifyingKey::from_jwk(&jwk).map_err(|error| error.0)?, jwk.thumbprint()))
}

fn check_request(claims: &Claims, expected: &Expected<'_>) -> Result<(), &'static str> {
    let text = |name: &str| claims.get(name).and_then(Value::as_str).unwrap_or_default();
    if text("htm") != expected.method.as_str() {
        return Err("its htm is not the request's method");
    }
    if !Url::parse(text("htu")).is_ok_and(|url| (expected.is_target)(&url)) {
        return Err("its htu is not the request's URL");
    }
    match expected.access_token {
        Some(token) if !Digest::of(token).matches_base64url(text("ath")) => {
            Err("its ath is not the hash of the access token")
        }
        _ => Ok(()),
    }
}

/// §11.1.
fn check_age(claims: &Claims, now: Timestamp) -> Result<Timestamp, &'static str> {
    let issued_at = Timestamp::from_claim(claims.get("iat")).ok().flatten();
    let issued_at = issued_at.ok_or("its iat is missing or is not a number")?;
    if issued_at + OLDEST < now || issued_at > now + FURTHEST_AHEAD {
        return Err("its iat is more than 60 s ago, or more than 30 s ahead");
    }
    Ok(issued_at)
}
