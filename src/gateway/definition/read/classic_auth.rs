//! The authentication fields of a Classic definition.

use super::cursor::Cursor;
use super::shared::{self, KeyFields};
use crate::gateway::definition::encoding::text_from_base64;
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::spec::{
    AuthSpec, CarrierSpec, CarriersSpec, ClaimNames, JwtSpec, ModeSpec, OpenIdSpec, PolicyMapping,
    ProviderSpec, ScopesSpec, TokenAuthSpec,
};

const KEY_FIELDS: KeyFields = KeyFields {
    signing_method: "jwt_signing_method",
    sets: "jwt_jwks_uris",
    cache_timeout: "cache_timeout",
    source: "jwt_source",
};

pub fn read(root: &Cursor<'_>) -> AuthSpec {
    let keyless = root.get("use_keyless");
    let openid = root.get("use_openid");
    // Tyk's documentation has `use_jwt`, which its gateway does not know. Both fields are read.
    let has_jwt = root.get("enable_jwt").flag() | root.get("use_jwt").flag();
    let ((mode, scopes), mode_name) = match (keyless.flag(), has_jwt, openid.flag()) {
        (true, false, false) => return AuthSpec::Keyless,
        (true, ..) => {
            keyless.warn("it outranks the other modes, as in Tyk, so no token is checked");
            return AuthSpec::Keyless;
        }
        (false, true, false) => (jwt(root), "jwt"),
        (false, false, true) => (open_id(root), "oidc"),
        (false, true, true) => {
            openid.fail(shared::TWO_MODES);
            return AuthSpec::Invalid;
        }
        (false, false, false) => {
            root.get("enable_jwt").fail(
                "Tyk would ask for one of its own API keys here, and Postern has none; set one of \
                 enable_jwt, use_openid and use_keyless",
            );
            return AuthSpec::Invalid;
        }
    };
    let carriers = carriers(&auth_config(root, mode_name));
    let strips = root.get("strip_auth_data").located_flag();
    AuthSpec::Token(Box::new(TokenAuthSpec { mode, scopes, carriers, strips }))
}

/// The mode's entry in `auth_configs`, or else the older `auth` if the definition has that.
fn auth_config<'a>(root: &Cursor<'a>, mode_name: &str) -> Cursor<'a> {
    let configs = root.get("auth_configs");
    for (name, config) in configs.peek_entries() {
        if name != mode_name {
            config.ignore();
        }
    }
    let newer = configs.get(mode_name);
    let older = root.get("auth");
    if newer.is_absent() && older.is_absent() { newer } else { newer.or(older) }
}

fn carriers(config: &Cursor<'_>) -> CarriersSpec {
    let carrier = |switch, name| {
        let name = config.get(name).text();
        let switch = config.get(switch);
        CarrierSpec { is_enabled: switch.flag(), switch: switch.location(), name }
    };
    let name = config.get("auth_header_name").text();
    let parameter = carrier("use_param", "param_name");
    let cookie = carrier("use_cookie", "cookie_name");
    let off_switch = config.get("disable_header");
    let header =
        CarrierSpec { switch: off_switch.location(), is_enabled: !off_switch.flag(), name };
    CarriersSpec { header, parameter, cookie }
}

fn jwt(root: &Cursor<'_>) -> (ModeSpec, ScopesSpec) {
    let keys = shared::keys(root, &KEY_FIELDS);
    let expires_at_skew = shared::skew(&root.get("jwt_expires_at_validation_skew"));
    let issued_at_skew = shared::skew(&root.get("jwt_issued_at_validation_skew"));
    let not_before_skew = shared::skew(&root.get("jwt_not_before_validation_skew"));
    let skips_kid = root.get("jwt_skip_kid").flag();
    let subject_claims = claim_name(&root.get("jwt_identity_base_field"));
    let policy_claims = claim_name(&root.get("jwt_policy_field_name"));
    let scopes = scopes(root, "jwt");
    let jwt = JwtSpec {
        declarations: Vec::new(),
        keys,
        issuers: None,
        audiences: None,
        subjects: None,
        needs_jti: false,
        custom_claims: Vec::new(),
        expires_at_skew,
        issued_at_skew,
        not_before_skew,
        skips_kid,
        subject_claims,
        policy_claims,
        default_policies: root.get("jwt_default_policies").texts(),
    };
    (ModeSpec::Jwt(Box::new(jwt)), scopes)
}

fn open_id(root: &Cursor<'_>) -> (ModeSpec, ScopesSpec) {
    let options = root.get("openid_options");
    let open_id = OpenIdSpec {
        providers: options.get("providers").items().iter().map(provider).collect(),
        segregates_by_client: options.get("segregate_by_client").flag(),
    };
    (ModeSpec::OpenId(open_id), scopes(root, "oidc"))
}

fn provider(entry: &Cursor<'_>) -> ProviderSpec {
    let mut clients = Vec::new();
    for (encoded, policy) in entry.get("client_ids").entries() {
        match text_from_base64(encoded) {
            Some(client_id) => clients.push(mapping(&client_id, &policy)),
            None => policy.fail("a client id must be in base64 here, as in Tyk"),
        }
    }
    ProviderSpec { clients, issuer: entry.get("issuer").required_text() }
}

/// The two older fields count only while the newer block says nothing.
fn scopes(root: &Cursor<'_>, mode_name: &str) -> ScopesSpec {
    let newer = root.get("scopes").get(mode_name);
    let (claim, map) = if is_set(newer.value) {
        (newer.get("scope_claim_name"), newer.get("scope_to_policy"))
    } else {
        (root.get("jwt_scope_claim_name"), root.get("jwt_scope_to_policy_mapping"))
    };
    root.get("scopes").ignore();
    let claims = claim_name(&claim);
    let entries = map.entries().iter().map(|(scope, policy)| mapping(scope, policy)).collect();
    ScopesSpec { claims, mapping: map.locate(entries) }
}

fn mapping(key: &str, policy: &Cursor<'_>) -> PolicyMapping {
    PolicyMapping { location: policy.location(), key: policy.key(key), policy: policy.text() }
}

fn claim_name(field: &Cursor<'_>) -> ClaimNames {
    ClaimNames { list: None, single: field.text() }
}
