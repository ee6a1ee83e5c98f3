//! Validates another provider's ID token (OpenID Connect Core §3.1.3.7, §3.2.2.11 and §3.3.2.12).

use serde_json::Value;

use super::{Attempt, Identity, Party, Relayed, RpError};
use crate::base::{Digest, Timestamp};
use crate::jose::{Alg, Claims, UnverifiedJws, VerifyingKey, jwe};

/// Proof that every check of the token alone has passed.
#[derive(Debug)]
pub struct IdToken {
    /// In its one canonical spelling.
    pub issuer: String,
    pub claims: Claims,
    /// What was checked, for the demo to show.
    pub checks: Vec<&'static str>,
    alg: Alg,
}

impl Party<'_> {
    pub(super) async fn id_token(
        &self,
        token: &str,
        attempt: &Attempt,
    ) -> Result<IdToken, RpError> {
        let (alg, claims) = self.verify("its ID token", token).await?;
        let issuer = self.check_issuer(&claims).map_err(bad_id_token)?;
        if self.id_token_alg.is_some_and(|pinned| pinned != alg) {
            let problem = format!("it is signed with {alg}, not with id_token_signed_response_alg");
            return Err(bad_id_token(problem));
        }
        self.check_audience(&claims, &attempt.relayed).map_err(bad_id_token)?;
        self.check_times(&claims).map_err(bad_id_token)?;
        if text(&claims, "nonce").map(Digest::of) != Some(Digest::of(&attempt.nonce)) {
            return Err(bad_id_token("its nonce is not the one that we sent"));
        }
        if text(&claims, "sub").is_none_or(str::is_empty) {
            return Err(bad_id_token("it has no sub"));
        }
        let checks = vec!["signature", "iss", "aud", "exp", "nonce"];
        Ok(IdToken { issuer, claims, checks, alg })
    }

    /// §12.2: an ID token that came with refreshed tokens must be about the same person.
    pub async fn renewed_id_token(&self, token: &str, subject: &str) -> Result<IdToken, RpError> {
        let (alg, claims) = self.verify("its ID token", token).await?;
        let issuer = self.check_issuer(&claims).map_err(bad_id_token)?;
        self.check_audience(&claims, &Relayed::default()).map_err(bad_id_token)?;
        self.check_times(&claims).map_err(bad_id_token)?;
        if text(&claims, "sub") != Some(subject) {
            return Err(bad_id_token("its sub has changed"));
        }
        let checks = vec!["signature", "iss", "aud", "exp", "sub"];
        Ok(IdToken { issuer, claims, checks, alg })
    }

    /// Of the access token that the token endpoint gave us with `identity`. Its audience is some API, not we.
    pub async fn access_token_claims(&self, identity: &Identity) -> Result<Claims, RpError> {
        let what = "its access token, which read_access_token needs as a JWT";
        let token = identity.tokens.access_token.as_deref().unwrap_or_default();
        let (_, claims) = self.verify_unless(&["logout+jwt"], what, token).await?;
        let subject = claims.get("sub");
        if self.check_issuer(&claims).ok().as_ref() != Some(&identity.issuer)
            || subject.is_some_and(|subject| identity.claims.get("sub") != Some(subject))
        {
            let problem = "its access token names another issuer or subject than its ID token";
            return Err(RpError::Untrustworthy(problem.into()));
        }
        Ok(claims)
    }

    /// The claims of a JWT that the provider signed, and may have encrypted to us.
    pub(super) async fn verify(&self, what: &str, token: &str) -> Result<(Alg, Claims), RpError> {
        self.verify_unless(&["at+jwt", "logout+jwt"], what, token).await
    }

    async fn verify_unless(
        &self,
        other_types: &[&str],
        what: &str,
        token: &str,
    ) -> Result<(Alg, Claims), RpError> {
        let bad =
            |problem: &dyn std::fmt::Display| RpError::Untrustworthy(format!("{what}: {problem}"));
        if token.len() > self.outbound.limits().token_bytes {
            return Err(bad(&"it is longer than limits.token_bytes"));
        }
        let decrypted =
            jwe::is_encrypted(token).then(|| jwe::decrypt(token, self.decrypters.iter().copied()));
        let decrypted = decrypted.transpose().map_err(|error| bad(&error))?;
        let jws =
            UnverifiedJws::parse(decrypted.as_deref().unwrap_or(token), self.outbound.limits())
                .map_err(|error| bad(&error))?;
        // RFC 8725 §3.11.
        if other_types.iter().any(|name| jws.has_type(name)) {
            return Err(bad(&"it is another kind of token"));
        }
        let claims = match &self.mac_key {
            _ if !jws.alg().is_symmetric() => self
                .remote
                .keys(&self.metadata, self.outbound, self.clock, Some(&jws))
                .await?
                .keys
                .verify(&jws),
            Some((key, secret_bytes)) if *secret_bytes >= jws.alg().hash_bytes() => {
                jws.verify(&VerifyingKey::from_secret(key))
            }
            _ => {
                return Err(bad(&format!(
                    "{} needs a client_secret of {} bytes",
                    jws.alg(),
                    jws.alg().hash_bytes()
                )));
            }
        };
        Ok((jws.alg(), claims.map_err(|error| bad(&error))?))
    }

    /// Whether the keys that its metadata names can be had and used.
    pub async fn check_keys(&self) -> Result<(), RpError> {
        let uses_keys =
            self.metadata.jwks_uri.is_some() && !self.id_token_alg.is_some_and(Alg::is_symmetric);
        if uses_keys
            && self
                .remote
                .keys(&self.metadata, self.outbound, self.clock, None)
                .await?
                .keys
                .is_empty()
        {
            return Err(RpError::Unavailable(
                "its JWK set has no key that can verify a signature".into(),
            ));
        }
        Ok(())
    }

    /// The canonical form of `given`, if it is this provider's.
    pub(super) fn own_issuer(&self, given: &str) -> Option<String> {
        if given == self.metadata.issuer || Some(given) == self.issuer_alias {
            return Some(self.metadata.issuer.clone());
        }
        self.metadata.tenant_in(given).map(|_| given.to_owned())
    }

    fn check_issuer(&self, claims: &Claims) -> Result<String, String> {
        let given = text(claims, "iss").unwrap_or_default();
        let issuer = self
            .own_issuer(given)
            .ok_or_else(|| format!("its iss is {given:?}, not {:?}", self.metadata.issuer))?;
        match self.metadata.tenant_in(given) {
            Some(tenant) if text(claims, "tid") != Some(tenant) => {
                Err("its tid is not the tenant in its iss".into())
            }
            _ => Ok(issuer),
        }
    }

    /// With a relayed client id, the token may be addressed to that client, and then we are its `azp`.
    pub(super) fn check_audience(&self, claims: &Claims, relayed: &Relayed) -> Result<(), String> {
        let is_us = |id: &Value| {
            id == self.client_id || relayed.client_id.as_ref().is_some_and(|relayed| id == relayed)
        };
        let audiences = match claims.get("aud") {
            Some(Value::Array(several)) => several.as_slice(),
            one => one.map_or(&[][..], std::slice::from_ref),
        };
        match claims.get("azp") {
            _ if !audiences.iter().any(is_us) => {
                Err(format!("its aud is {}, not our client id", Value::from(audiences)))
            }
            Some(party) if !is_us(party) => Err(format!("its azp is {party}, not our client id")),
            None if !audiences.iter().all(is_us) => {
                Err("it has further audiences, and no azp that names us".into())
            }
            _ => Ok(()),
        }
    }

    fn check_times(&self, claims: &Claims) -> Result<(), String> {
        let now = self.clock.now();
        let time = |name| {
            Timestamp::from_claim(claims.get(name))
                .map_err(|()| format!("its {name} is not a number"))
        };
        let expires_at = time("exp")?.ok_or("it has no exp")?;
        let issued_at = time("iat")?.ok_or("it has no iat")?;
        let starts_at = time("nbf")?.unwrap_or(issued_at).max(issued_at);
        if expires_at + self.clock_skew <= now || starts_at > now + self.clock_skew {
            return Err(format!(
                "it is valid from {starts_at} to {expires_at}, and our clock says {now}"
            ));
        }
        time("auth_time").map(drop)
    }
}

impl IdToken {
    /// `c_hash` or `at_hash`, which only the authorization endpoint must include.
    pub(super) fn check_hash(
        &mut self,
        name: &'static str,
        value: Option<&str>,
        is_required: bool,
    ) -> Result<(), RpError> {
        let Some(value) = value else { return Ok(()) };
        match self.claims.get(name) {
            Some(hash) if *hash == self.alg.left_half_hash(value) => {
                self.checks.push(name);
                Ok(())
            }
            Some(_) => Err(bad_id_token(format!("its {name} is not that of the value beside it"))),
            None if is_required => Err(bad_id_token(format!("it has no {name}"))),
            None => Ok(()),
        }
    }
}

fn bad_id_token(problem: impl std::fmt::Display) -> RpError {
    RpError::Untrustworthy(format!("its ID token: {problem}"))
}

pub(super) fn text<'a>(claims: &'a Claims, name: &str) -> Option<&'a str> {
    claims.get(name)?.as_str()
}
