//! The token settings of an API's design. Each is written where the loader would read it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};

use super::api::{ApiDesign, ScopeRule, TokenMode};
use super::fields::{at, check_url, child, entries, items, masked, slot, text, texts, update};
use super::{Unwritable, refuse};
use crate::gateway::tyk::documents::is_oas;
use crate::gateway::tyk::keys::{from_base64, is_url};
use crate::gateway::tyk::lacking::is_set;
use crate::gateway::tyk::node::member;

const AUTHENTICATION: &str = "x-tyk-api-gateway.server.authentication";

/// How a definition checks tokens, and where it says so.
pub struct Scheme {
    pub mode: TokenMode,
    is_oas: bool,
    /// Of an OAS definition's JWT scheme.
    name: Option<String>,
}

/// A field's name in a Classic definition, and in an OAS definition's scheme.
type Names = (&'static str, &'static str);

const METHOD: Names = ("jwt_signing_method", "signingMethod");
const SOURCE: Names = ("jwt_source", "source");
const SETS: Names = ("jwt_jwks_uris", "jwksURIs");
const DEFAULTS: Names = ("jwt_default_policies", "defaultPolicies");
const SUBJECT: Names = ("jwt_identity_base_field", "identityBaseField");
const POLICY: Names = ("jwt_policy_field_name", "policyFieldName");
const EXPIRES_AT: Names = ("jwt_expires_at_validation_skew", "expiresAtValidationSkew");
const ISSUED_AT: Names = ("jwt_issued_at_validation_skew", "issuedAtValidationSkew");
const NOT_BEFORE: Names = ("jwt_not_before_validation_skew", "notBeforeValidationSkew");

impl Scheme {
    pub fn of(content: &Value) -> Self {
        let (is_oas, block) = (is_oas(content), at(content, AUTHENTICATION));
        let is_on = |path| at(content, path) == true;
        let required = items(at(content, "security")).first().unwrap_or(&Value::Null);
        let name = entries(at(block, "securitySchemes"))
            .find(|(name, scheme)| at(scheme, "enabled") == true && required.get(name).is_some())
            .map(|(name, _)| name.clone());
        let (keyless, jwt, openid) = if is_oas {
            (at(block, "enabled") != true, name.is_some(), at(block, "oidc.enabled") == true)
        } else {
            (is_on("use_keyless"), is_on("enable_jwt") || is_on("use_jwt"), is_on("use_openid"))
        };
        let mode = match (keyless, jwt, openid) {
            (true, ..) => TokenMode::Keyless,
            (false, true, false) => TokenMode::Jwt,
            (false, false, true) => TokenMode::OpenId,
            _ => TokenMode::Other,
        };
        Self { mode, is_oas, name }
    }

    pub fn checks_tokens(&self) -> bool {
        matches!(self.mode, TokenMode::Jwt | TokenMode::OpenId)
    }

    pub fn has_own_key(&self, content: &Value) -> bool {
        let source = at(self.block(content), self.field(SOURCE));
        self.mode == TokenMode::Jwt && is_set(source) && url_in(source).is_none()
    }

    pub fn client_policies(&self, content: &Value) -> Vec<String> {
        let list = if self.is_oas { "providers" } else { "openid_options.providers" };
        let of_provider = |provider| {
            let listed = items(at(provider, "clientToPolicyMapping")).iter();
            let by_client = entries(at(provider, "client_ids")).map(|(_, policy)| policy);
            listed.map(|entry| at(entry, "policyId")).chain(by_client).map(text)
        };
        items(at(self.block(content), list)).iter().flat_map(of_provider).collect()
    }

    pub fn read(&self, content: &Value, design: &mut ApiDesign) {
        if !self.checks_tokens() {
            return;
        }
        let block = self.block(content);
        [design.token_header, design.token_parameter, design.token_cookie] = self.carriers(block);
        (design.scope_claims, design.scopes) = self.scopes(block);
        if self.mode != TokenMode::Jwt {
            return;
        }
        let field = |names| at(block, self.field(names));
        let skew = |names| field(names).as_f64().unwrap_or_default() as u64;
        design.signing_method = text(field(METHOD)).to_ascii_lowercase();
        design.jwks_urls = match items(field(SETS)) {
            [] => url_in(field(SOURCE)).iter().map(|url| masked(url)).collect(),
            sets => sets.iter().map(url_of_set).collect(),
        };
        if self.is_oas {
            design.issuers = texts(at(block, "allowedIssuers"));
            design.audiences = texts(at(block, "allowedAudiences"));
        }
        design.subject_claims = self.claims(block, "subjectClaims", self.field(SUBJECT));
        design.policy_claims = self.claims(block, "basePolicyClaims", self.field(POLICY));
        design.default_policies = texts(field(DEFAULTS));
        design.expires_at_skew = skew(EXPIRES_AT);
        design.issued_at_skew = skew(ISSUED_AT);
        design.not_before_skew = skew(NOT_BEFORE);
    }

    pub fn write(
        &self,
        old: &ApiDesign,
        new: &ApiDesign,
        content: &mut Value,
    ) -> Result<(), Unwritable> {
        if !self.checks_tokens() {
            return Ok(());
        }
        let has_own_key = self.has_own_key(content);
        let block = self.block_mut(content);
        if carriers_of(old) != carriers_of(new) {
            self.write_carriers(carriers_of(new), block)?;
        }
        if (&old.scope_claims, &old.scopes) != (&new.scope_claims, &new.scopes) {
            self.write_scopes(new, block)?;
        }
        if self.mode != TokenMode::Jwt {
            return Ok(());
        }
        if new.jwks_urls.is_empty() && !has_own_key {
            return refuse("jwks_urls", "give the URL of at least one JWK set");
        }
        if old.jwks_urls != new.jwks_urls {
            self.write_sets(&new.jwks_urls, block)?;
        }
        update(block, self.field(METHOD), &old.signing_method, &new.signing_method);
        if self.is_oas {
            update(block, "allowedIssuers", &old.issuers, &new.issuers);
            update(block, "allowedAudiences", &old.audiences, &new.audiences);
        }
        if old.subject_claims != new.subject_claims {
            self.write_claims(block, "subjectClaims", self.field(SUBJECT), &new.subject_claims);
        }
        if old.policy_claims != new.policy_claims {
            self.write_claims(block, "basePolicyClaims", self.field(POLICY), &new.policy_claims);
        }
        update(block, self.field(DEFAULTS), &old.default_policies, &new.default_policies);
        update(block, self.field(EXPIRES_AT), &old.expires_at_skew, &new.expires_at_skew);
        update(block, self.field(ISSUED_AT), &old.issued_at_skew, &new.issued_at_skew);
        update(block, self.field(NOT_BEFORE), &old.not_before_skew, &new.not_before_skew);
        Ok(())
    }

    fn field(&self, (classic, oas): Names) -> &'static str {
        if self.is_oas { oas } else { classic }
    }

    fn block<'v>(&self, content: &'v Value) -> &'v Value {
        let block = at(content, AUTHENTICATION);
        match (self.is_oas, &self.name) {
            (false, _) => content,
            (true, None) => at(block, "oidc"),
            (true, Some(name)) => {
                member(at(block, "securitySchemes"), name).unwrap_or(&Value::Null)
            }
        }
    }

    fn block_mut<'v>(&self, content: &'v mut Value) -> &'v mut Value {
        match (self.is_oas, &self.name) {
            (false, _) => content,
            (true, None) => slot(slot(content, AUTHENTICATION), "oidc"),
            (true, Some(name)) => {
                child(slot(slot(content, AUTHENTICATION), "securitySchemes"), name)
            }
        }
    }

    /// Of a Classic definition.
    fn carriers_path(&self, root: &Value) -> &'static str {
        let own =
            if self.mode == TokenMode::Jwt { "auth_configs.jwt" } else { "auth_configs.oidc" };
        if at(root, own).is_null() && !at(root, "auth").is_null() { "auth" } else { own }
    }

    fn carriers(&self, block: &Value) -> [String; 3] {
        let (config, places) = if self.is_oas {
            let is_on = |place| at(at(block, place), "enabled") == true;
            let places = [
                (is_on("header"), "header.name"),
                (is_on("query"), "query.name"),
                (is_on("cookie"), "cookie.name"),
            ];
            (block, places)
        } else {
            let config = at(block, self.carriers_path(block));
            let places = [
                (at(config, "disable_header") != true, "auth_header_name"),
                (at(config, "use_param") == true, "param_name"),
                (at(config, "use_cookie") == true, "cookie_name"),
            ];
            (config, places)
        };
        let named = |path| Some(text(at(config, path))).filter(|name| !name.is_empty());
        let header = named(places[0].1).unwrap_or_else(|| "Authorization".into());
        places.map(|(is_on, path)| match is_on {
            true => named(path).unwrap_or_else(|| header.clone()),
            false => String::new(),
        })
    }

    fn write_carriers(&self, names: [&str; 3], block: &mut Value) -> Result<(), Unwritable> {
        if names.iter().all(|name| name.is_empty()) {
            return refuse("token_header", "name a header, a query parameter or a cookie");
        }
        let (config, places) = if self.is_oas {
            let places = [
                ("header.enabled", true, "header.name"),
                ("query.enabled", true, "query.name"),
                ("cookie.enabled", true, "cookie.name"),
            ];
            (block, places)
        } else {
            let places = [
                ("disable_header", false, "auth_header_name"),
                ("use_param", true, "param_name"),
                ("use_cookie", true, "cookie_name"),
            ];
            (slot(block, self.carriers_path(block)), places)
        };
        for ((switch, on, field), name) in places.into_iter().zip(names) {
            let (was, wanted) = (at(config, switch) == true, on != name.is_empty());
            update(config, switch, &was, &wanted);
            if !name.is_empty() {
                *slot(config, field) = name.into();
            }
        }
        Ok(())
    }

    /// An OAS definition's list, else the one name that both formats have.
    fn claims(&self, block: &Value, list: &str, single: &str) -> Vec<String> {
        let listed = Some(texts(at(block, list))).filter(|names| self.is_oas && !names.is_empty());
        listed.unwrap_or_else(|| texts(&json!([at(block, single)])))
    }

    /// The single name is kept in step, or it would come back into force once the list is empty.
    fn write_claims(&self, block: &mut Value, list: &str, single: &str, names: &[String]) {
        if self.is_oas {
            *slot(block, list) = names.into();
        }
        if !self.is_oas || !at(block, single).is_null() {
            *slot(block, single) = names.first().cloned().unwrap_or_default().into();
        }
    }

    /// Of a Classic definition: the fields of the claim and of the map.
    fn scope_paths(&self, root: &Value) -> (String, String) {
        let newer = if self.mode == TokenMode::Jwt { "scopes.jwt" } else { "scopes.oidc" };
        let older = ["jwt_scope_claim_name", "jwt_scope_to_policy_mapping"];
        if !is_set(at(root, newer)) && older.iter().any(|field| is_set(at(root, field))) {
            return older.map(str::to_owned).into();
        }
        (format!("{newer}.scope_claim_name"), format!("{newer}.scope_to_policy"))
    }

    fn scopes(&self, block: &Value) -> (Vec<String>, Vec<ScopeRule>) {
        let (claims, rules) = if self.is_oas {
            let listed = items(at(block, "scopes.scopeToPolicyMapping"));
            let claims = self.claims(block, "scopes.claims", "scopes.claimName");
            (claims, listed.iter().map(rule_of_entry).collect())
        } else {
            let (claim, map) = self.scope_paths(block);
            let rule = |(scope, policy): (&String, _)| ScopeRule {
                scope: scope.clone(),
                policy: text(policy),
            };
            (texts(&json!([at(block, &claim)])), entries(at(block, &map)).map(rule).collect())
        };
        (if claims.is_empty() { vec!["scope".into()] } else { claims }, rules)
    }

    fn write_scopes(&self, design: &ApiDesign, block: &mut Value) -> Result<(), Unwritable> {
        let ApiDesign { scope_claims, scopes, .. } = design;
        if scopes.iter().any(|rule| rule.scope.is_empty() || rule.policy.is_empty()) {
            return refuse("scopes", "each row needs a scope and a policy");
        }
        let Some(first_claim) = scope_claims.first() else {
            return refuse("scope_claims", "name the claim that holds the scopes, such as scope");
        };
        if self.is_oas {
            self.write_claims(block, "scopes.claims", "scopes.claimName", scope_claims);
            let list = slot(block, "scopes.scopeToPolicyMapping");
            let entry = |rule: &ScopeRule| {
                let same = items(list).iter().find(|old| rule_of_entry(old).scope == rule.scope);
                let mut entry = same.cloned().unwrap_or_else(|| json!({"scope": rule.scope}));
                *slot(&mut entry, "policyId") = rule.policy.as_str().into();
                entry
            };
            *list = scopes.iter().map(entry).collect();
            return Ok(());
        }
        let map: Value = scopes.iter().map(|rule| (&*rule.scope, &*rule.policy)).collect();
        if entries(&map).count() < scopes.len() {
            return refuse("scopes", "a Classic definition maps each scope to one policy");
        }
        // The claim is always named: an empty block would bring the older fields back into force.
        let (claim_path, map_path) = self.scope_paths(block);
        *slot(block, &claim_path) = first_claim.as_str().into();
        *slot(block, &map_path) = map;
        Ok(())
    }

    /// An entry that stays keeps its issuer, its cache timeout and whatever its URL hides.
    fn write_sets(&self, urls: &[String], block: &mut Value) -> Result<(), Unwritable> {
        let (sets, source) = (self.field(SETS), self.field(SOURCE));
        let (mut known, lone) = (items(at(block, sets)).to_vec(), url_in(at(block, source)));
        let is_in_source = known.is_empty() && lone.is_some();
        known.extend(lone.filter(|_| is_in_source).map(|url| json!({"url": url})));
        let entry = |url: &String| match known.iter().find(|set| url_of_set(set) == *url) {
            Some(set) => Ok(set.clone()),
            None if !is_url(url) => refuse("jwks_urls", "each must start with https:// or http://"),
            None => check_url("jwks_urls", url).map(|()| json!({"url": url})),
        };
        let wanted: Vec<Value> = urls.iter().map(entry).collect::<Result<_, _>>()?;
        match wanted.as_slice() {
            [one] if is_in_source => {
                *slot(block, source) = STANDARD.encode(text(at(one, "url"))).into();
            }
            _ => *slot(block, sets) = wanted.into(),
        }
        Ok(())
    }
}

fn carriers_of(design: &ApiDesign) -> [&str; 3] {
    [&design.token_header, &design.token_parameter, &design.token_cookie]
}

fn rule_of_entry(entry: &Value) -> ScopeRule {
    ScopeRule { scope: text(at(entry, "scope")), policy: text(at(entry, "policyId")) }
}

fn url_of_set(entry: &Value) -> String {
    masked(&text(at(entry, "url")))
}

/// `None` for a key or a secret.
fn url_in(source: &Value) -> Option<String> {
    let written = text(source);
    let decoded = from_base64(&written).and_then(|bytes| String::from_utf8(bytes).ok());
    [written].into_iter().chain(decoded).map(|url| url.trim().to_owned()).find(|url| is_url(url))
}
