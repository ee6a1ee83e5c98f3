//! The authentication fields of a Classic definition.

use super::keys::{self, Signing};
use super::node::Node;
use super::{lacking, rules};
use crate::gateway::auth::{Authentication, Carriers, ClaimRules, Jwt, Mode, OpenId, Skews};
use crate::gateway::policy::{PolicyRules, ScopeMapping};

/// `None` for a keyless API, or after a fault was noted.
pub fn read(root: &Node<'_>) -> Option<Authentication> {
    let (keyless, openid) = (root.get("use_keyless"), root.get("use_openid"));
    // Tyk's documentation has `use_jwt`, which its gateway does not know.
    let has_jwt = root.get("enable_jwt").flag() | root.get("use_jwt").flag();
    let (mode, config) = match (keyless.flag(), has_jwt, openid.flag()) {
        (true, false, false) => return None,
        (true, ..) => {
            keyless.warn("it outranks the other modes, as in Tyk, so no token is checked");
            return None;
        }
        (false, true, false) => (jwt(root).map(|jwt| Mode::Jwt(Box::new(jwt))), "jwt"),
        (false, false, true) => (Some(Mode::OpenId(open_id(root))), "oidc"),
        (false, true, true) => return openid.checked(Err(lacking::TWO_MODES)),
        (false, false, false) => {
            root.get("enable_jwt").fail(
                "Tyk would ask for one of its own API keys here, and Postern has none; set one of \
                 enable_jwt, use_openid and use_keyless",
            );
            return None;
        }
    };
    let configs = root.get("auth_configs");
    for (_, unused) in configs.members().iter().filter(|(name, _)| *name != config) {
        unused.skip::<()>();
    }
    let carriers = carriers(&configs.get(config).or(root.get("auth")));
    Some(Authentication::new(mode?, carriers, root.get("strip_auth_data").flag()))
}

fn carriers(config: &Node<'_>) -> Carriers {
    let field = config.get("auth_header_name");
    let header = field.text().unwrap_or_else(|| "Authorization".into());
    let named = |switch, name| {
        let name = config.get(name).text().unwrap_or_else(|| header.clone());
        config.get(switch).flag().then_some(name)
    };
    Carriers {
        parameter: named("use_param", "param_name"),
        cookie: named("use_cookie", "cookie_name"),
        header: rules::header_name(&field, &header)
            .filter(|_| !config.get("disable_header").flag()),
    }
}

fn jwt(root: &Node<'_>) -> Option<Jwt> {
    let signing = Signing {
        method: root.get("jwt_signing_method"),
        source: root.get("jwt_source"),
        sets: root.get("jwt_jwks_uris"),
        cache_timeout_field: "cache_timeout",
    };
    let skew = |claim| rules::skew(&root.get(&format!("jwt_{claim}_validation_skew")));
    let (family, keys) = signing.read(&[])?;
    Some(Jwt {
        family,
        keys,
        skews: Skews {
            expires_at: skew("expires_at"),
            issued_at: skew("issued_at"),
            not_before: skew("not_before"),
        },
        rules: ClaimRules::default(),
        skips_kid: root.get("jwt_skip_kid").flag(),
        subject_claims: root.get("jwt_identity_base_field").text().into_iter().collect(),
        policies: PolicyRules {
            claims: root.get("jwt_policy_field_name").text().into_iter().collect(),
            scopes: scopes(root, "jwt"),
            defaults: root.get("jwt_default_policies").texts(),
        },
    })
}

fn open_id(root: &Node<'_>) -> OpenId {
    let options = root.get("openid_options");
    let provider = |entry: &Node<'_>| {
        let client = |(encoded, policy): (&str, Node<'_>)| {
            let id = keys::from_base64(encoded).and_then(|bytes| String::from_utf8(bytes).ok());
            let id = policy.checked(id.ok_or("a client id must be in base64 here, as in Tyk"))?;
            Some((id, policy.text().unwrap_or_default()))
        };
        keys::provider(
            &entry.get("issuer"),
            entry.get("client_ids").entries().into_iter().filter_map(client).collect(),
        )
    };
    OpenId {
        providers: options.get("providers").items().iter().filter_map(provider).collect(),
        segregates_by_client: options.get("segregate_by_client").flag(),
        scopes: scopes(root, "oidc"),
    }
}

/// The two older fields count only while the newer block says nothing.
fn scopes(root: &Node<'_>, mode: &str) -> ScopeMapping {
    let newer = root.get("scopes").get(mode);
    let (claim, mapping) = match lacking::is_set(newer.value) {
        true => (newer.get("scope_claim_name"), newer.get("scope_to_policy")),
        false => (root.get("jwt_scope_claim_name"), root.get("jwt_scope_to_policy_mapping")),
    };
    root.get("scopes").skip::<()>();
    let pair =
        |(scope, policy): (&str, Node<'_>)| (scope.to_owned(), policy.text().unwrap_or_default());
    ScopeMapping {
        claims: vec![claim.text().unwrap_or_else(|| "scope".into())],
        policies: mapping.entries().into_iter().map(pair).collect(),
    }
}
