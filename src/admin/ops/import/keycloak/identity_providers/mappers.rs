//! An identity provider's mappers, as an upstream's rules and claim names.

use serde::Deserialize;
use serde_json::Value;

use super::super::attributes::claim_of_attribute;
use super::super::reader::Field;
use super::super::realm::Realm;
use crate::admin::ops::import::report::Diagnostics;
use crate::model::{
    Condition, RoleId, UpstreamAssignments, UpstreamRule, UpstreamSettings, ValuePattern,
};

/// An item of an advanced mapper's `claims`, which is JSON in a text.
#[derive(Deserialize)]
struct Pair {
    key: String,
    value: String,
}

/// Adds the mappers of `provider` to `settings`. Gives the groups and roles that Keycloak also takes away.
pub(super) fn read(
    provider: Field<'_>,
    settings: &mut UpstreamSettings,
    realm: &Realm<'_>,
    diagnostics: &mut Diagnostics,
) -> UpstreamAssignments {
    let config = provider.get("config");
    let own_mode = config.get("syncMode").text().unwrap_or_else(|| "LEGACY".into());
    settings.update_linked_accounts = own_mode == "FORCE";
    let mut synced = UpstreamAssignments::default();
    for mapper in all_of(&settings.id.clone(), realm) {
        let name = format!("{}: {}", settings.id, mapper.get("name").text().unwrap_or_default());
        let mode = mapper.get("config").get("syncMode").text();
        // A mapper without the setting is from before it, and does not inherit.
        let mode = match mode.as_deref() {
            Some("INHERIT") => own_mode.as_str(),
            other => other.unwrap_or("LEGACY"),
        };
        match read_mapper(mapper, settings, realm) {
            Ok(Some(rule)) => {
                if mode == "IMPORT" {
                    let text = "Keycloak applied these mappers only at a person's first sign-in, and here they hold at each. What they gave so far stays";
                    diagnostics.note(text, &name);
                } else {
                    synced.groups.extend_from_slice(&rule.groups);
                    synced.roles.extend_from_slice(&rule.roles);
                }
                settings.rules.push(rule);
            }
            Ok(None) => settings.update_linked_accounts |= mode != "IMPORT",
            Err(cause) => {
                mapper.ignore();
                let text = format!("These mappers of identity providers were left out, as {cause}");
                diagnostics.note(&text, &name);
            }
        }
        mapper.get("id").ignore();
    }
    // An export lists mappers in no fixed order, and a second import must find nothing changed.
    settings
        .rules
        .sort_by_cached_key(|it| (it.describe_conditions(), it.groups.clone(), it.roles.clone()));
    // Keycloak looks into the access token first, and only there does another Keycloak have its roles.
    let has_jwt = config.get("isAccessTokenJWT").is_on()
        || provider.get("providerId").text().is_some_and(|kind| kind == "keycloak-oidc");
    let reads_claims = settings.rules.iter().any(|rule| !rule.everyone)
        || settings.other_claims.as_ref().is_some_and(|names| !names.is_empty());
    settings.read_access_token = has_jwt && reads_claims && settings.preset.is_none();
    synced
}

pub(super) fn all_of<'a>(alias: &str, realm: &Realm<'a>) -> Vec<Field<'a>> {
    let is_its =
        |mapper: &Field<'_>| mapper.get("identityProviderAlias").text().as_deref() == Some(alias);
    realm.root.get("identityProviderMappers").items().filter(is_its).collect()
}

/// One that is about an attribute changes `settings`, and gives no rule.
fn read_mapper(
    mapper: Field<'_>,
    settings: &mut UpstreamSettings,
    realm: &Realm<'_>,
) -> Result<Option<UpstreamRule>, String> {
    let config = mapper.get("config");
    let text = |name: &str| config.get(name).text().ok_or_else(|| format!("they have no {name}"));
    let equal =
        |claim: String, value: String| Condition { claim, value: Some(value), pattern: None };
    let kind = mapper.get("identityProviderMapper").text().unwrap_or_default();
    let conditions = match kind.as_str() {
        "oidc-hardcoded-role-idp-mapper" | "oidc-hardcoded-group-idp-mapper" => Vec::new(),
        "oidc-role-idp-mapper" => vec![equal(text("claim")?, text("claim.value")?)],
        "oidc-advanced-role-idp-mapper" | "oidc-advanced-group-idp-mapper" => {
            advanced_conditions(&text("claims")?, config.get("are.claim.values.regex").is_on())?
        }
        // As in Keycloak 26.7.3, a role of a client with a dot in its id is never found.
        "keycloak-oidc-role-to-role-idp-mapper" => {
            let role = text("external.role")?;
            vec![match role.rsplit_once('.') {
                Some((client, name)) => {
                    equal(format!("resource_access.{client}.roles"), name.into())
                }
                None => equal("realm_access.roles".into(), role),
            }]
        }
        "hardcoded-attribute-idp-mapper" => {
            let claim = claim_of_attribute(&text("attribute")?);
            let value = Value::from(text("attribute.value")?);
            check_claim(&claim, &value)?;
            settings.fixed_claims.insert(claim, value);
            return Ok(None);
        }
        "oidc-user-attribute-idp-mapper" => {
            return copy_claim(settings, text("claim")?, &text("user.attribute")?).map(|()| None);
        }
        "google-user-attribute-mapper" => {
            return copy_claim(settings, text("jsonField")?, &text("userAttribute")?)
                .map(|()| None);
        }
        _ => return Err(format!("the kind {kind:?} is not supported")),
    };
    if settings.preset.is_some() && !conditions.is_empty() {
        return Err("Keycloak does not offer them for this kind of provider".into());
    }
    let mut rule = UpstreamRule::when(conditions);
    if kind.contains("-group-") {
        rule.groups.push(realm.group_name(&text("group")?).ok_or("the realm lacks their group")?);
    } else {
        rule.roles.push(role_named(&text("role")?, realm).ok_or("the realm lacks their role")?);
    }
    Ok(Some(rule))
}

fn advanced_conditions(claims: &str, are_patterns: bool) -> Result<Vec<Condition>, String> {
    let pairs: Vec<Pair> =
        serde_json::from_str(claims).map_err(|_| "their claims are unreadable")?;
    let condition = |Pair { key, value }| {
        let condition = if are_patterns {
            let unusable = "their regular expression looks around or back, or is faulty";
            Condition {
                claim: key,
                value: None,
                pattern: Some(java_pattern(&value).ok_or(unusable)?),
            }
        } else {
            Condition { claim: key, value: Some(value), pattern: None }
        };
        condition.check().map_err(|_| "one of their claims is blank")?;
        Ok(condition)
    };
    pairs.into_iter().map(condition).collect()
}

fn copy_claim(
    settings: &mut UpstreamSettings,
    theirs: String,
    attribute: &str,
) -> Result<(), String> {
    if theirs.contains('[') {
        return Err("their claim picks an item of a list".into());
    }
    let names = &mut settings.claim_names;
    match attribute {
        "email" => names.email = theirs,
        "firstName" => names.given_name = theirs,
        "lastName" => names.family_name = theirs,
        "phoneNumber" => names.phone = theirs,
        _ => {
            let ours = claim_of_attribute(attribute);
            check_claim(&ours, &"".into())?;
            settings.other_claims.get_or_insert_default().insert(ours, theirs);
        }
    }
    Ok(())
}

fn check_claim(name: &str, value: &Value) -> Result<(), &'static str> {
    let can_be_set = UpstreamSettings::can_set_claim(name, value);
    if can_be_set { Ok(()) } else { Err("an upstream cannot set their attribute") }
}

/// `role` or `client.role`, where both may have dots. The longest client id that has the role wins.
fn role_named(text: &str, realm: &Realm<'_>) -> Option<RoleId> {
    let roles = realm.root.get("roles").peek();
    let has = |list: Option<&Value>, name: &str| {
        let mut list = list.and_then(Value::as_array).into_iter().flatten();
        list.any(|role| role.get("name").is_some_and(|own| own == name))
    };
    let of_client = text.rmatch_indices('.').find_map(|(dot, _)| {
        let (client, name) = (text.get(..dot)?, text.get(dot + 1..)?);
        has(roles.get("client")?.get(client), name).then(|| RoleId::new(name, Some(client)))
    });
    of_client.or_else(|| has(roles.get("realm"), text).then(|| RoleId::new(text, None)))
}

/// Java's `\d`, `\s` and `\w` take only ASCII, and ours would take more.
pub(super) fn java_pattern(source: &str) -> Option<ValuePattern> {
    let mut pattern = String::new();
    let mut letters = source.chars();
    while let Some(letter) = letters.next() {
        if letter != '\\' {
            pattern.push(letter);
            continue;
        }
        match letters.next()? {
            'd' => pattern.push_str("[[:digit:]]"),
            's' => pattern.push_str("[[:space:]]"),
            'w' => pattern.push_str("[[:word:]]"),
            escaped => pattern.extend(['\\', escaped]),
        }
    }
    ValuePattern::try_from(pattern).ok()
}
