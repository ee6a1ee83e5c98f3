//! The authentication fields of a Classic definition.

use super::cursor::Cursor;
use super::shared::{self, KeyFields};
use crate::gateway::definition::encoding::text_from_base64;
use crate::gateway::definition::json::is_set;
use crate::gateway::definition::spec::{
    ApiKeySpec, AuthSpec, CarrierSpec, CarriersSpec, ClaimNames, HalfModesSpec, JwtSpec, ModeSpec,
    OpenIdSpec, PolicyMapping, ProviderSpec, ScopesSpec, TokenAuthSpec,
};

const KEY_FIELDS: KeyFields = KeyFields {
    signing_method: "jwt_signing_method",
    sets: "jwt_jwks_uris",
    cache_timeout: "cache_timeout",
    source: "jwt_source",
};

/// The name of the API key's entry in `auth_configs`.
const KEY_CONFIG: &str = "authToken";

pub fn read(root: &Cursor<'_>) -> AuthSpec {
    let keyless = root.get("use_keyless");
    let standard = root.get("use_standard_auth");
    // Tyk's documentation has `use_jwt`, which its gateway does not know. Both fields are read.
    let has_jwt = root.get("enable_jwt").flag() | root.get("use_jwt").flag();
    let has_open_id = root.get("use_openid").flag();
    let asks_for_key = standard.protection(Cursor::flag) == Some(true);
    if keyless.flag() {
        if has_jwt || has_open_id || asks_for_key {
            keyless.warn("it outranks the other modes, as in Tyk, so no token is checked");
        }
        return AuthSpec::Keyless;
    }
    // With no mode set, Tyk asks for an API key.
    let has_key = asks_for_key || !(has_jwt || has_open_id);
    let switches = [("jwt", has_jwt), ("oidc", has_open_id), (KEY_CONFIG, has_key)];
    let names: Vec<&str> =
        switches.iter().filter(|(_, is_on)| *is_on).map(|(name, _)| *name).collect();
    ignore_unused_configs(root, &names);
    let token = |(mode, scopes): (ModeSpec, ScopesSpec), name| {
        let carriers = carriers(&auth_config(root, name));
        let strips = root.get("strip_auth_data").located_flag();
        AuthSpec::Token(Box::new(TokenAuthSpec { mode, scopes, carriers, strips }))
    };
    let mut modes = Vec::new();
    modes.extend(has_jwt.then(|| token(jwt(root), "jwt")));
    modes.extend(has_open_id.then(|| token(open_id(root), "oidc")));
    modes.extend(has_key.then(|| api_key(root, &standard)));
    let all = (0..modes.len()).collect();
    AuthSpec::of(modes, vec![all], root.peek("base_identity_provided_by").unchecked_text())
}

/// What the Classic half of a pair asks for.
pub fn read_half(root: &Cursor<'_>) -> HalfModesSpec {
    let on = |switch: Cursor<'_>| switch.protection(Cursor::flag)?.then(|| switch.location());
    let token = ["enable_jwt", "use_jwt", "use_openid"].map(|name| on(root.get(name)));
    let key = on(root.get("use_standard_auth"));
    let configs = [root.peek("auth_configs").peek(KEY_CONFIG), root.peek("auth")];
    let configs = configs.iter().filter(|config| config.value.is_object());
    let certificate: Vec<_> = configs.filter_map(|it| on(it.get("use_certificate"))).collect();
    if root.peek("use_keyless").value == true {
        return HalfModesSpec::default();
    }
    let token = token.into_iter().flatten().collect();
    HalfModesSpec { token, key, certificate: certificate.into_iter().next() }
}

fn ignore_unused_configs(root: &Cursor<'_>, used: &[&str]) {
    let configs = root.get("auth_configs");
    for (name, config) in configs.peek_entries() {
        if !used.contains(&name) {
            config.ignore();
        }
    }
    if used.iter().all(|name| !is_blank(&configs.peek(name))) {
        root.get("auth").ignore();
    }
}

/// The mode's entry in `auth_configs`, or else the older `auth` if the definition has that.
fn auth_config<'a>(root: &Cursor<'a>, mode_name: &str) -> Cursor<'a> {
    let newer = root.get("auth_configs").get(mode_name);
    let older = root.get("auth");
    let has_neither = newer.is_absent() && older.is_absent();
    if is_blank(&newer) && !has_neither { older } else { newer }
}

fn is_blank(config: &Cursor<'_>) -> bool {
    config.is_absent() || config.value == "" || config.value.as_array().is_some_and(Vec::is_empty)
}

fn api_key(root: &Cursor<'_>, switch: &Cursor<'_>) -> AuthSpec {
    let config = auth_config(root, KEY_CONFIG);
    let by_certificate = config.get("use_certificate");
    let respects_expiry = root.get("session_lifetime_respects_key_expiration").flag();
    AuthSpec::ApiKey(Box::new(ApiKeySpec {
        switch: switch.location(),
        carriers: carriers(&config),
        strips: root.get("strip_auth_data").flag(),
        by_certificate: by_certificate.flag().then(|| by_certificate.location()),
        lifetime: (!respects_expiry).then(|| root.get("session_lifetime").duration()),
        keeps_quota: root.get("dont_set_quota_on_create").flag(),
    }))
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
