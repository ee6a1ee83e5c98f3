//! An API's form: its address, its token settings, and the policies that tokens earn.

use serde_json::json;

use super::changes::Changes;
use crate::admin::console::form::{Field, Form, Kind, Options, options};
use crate::admin::ops::{ApiEntry, Result};
use crate::gateway::{ApiDesign, Catalogue, ScopeRule, TokenMode};

/// Rows of the scope map that are there to be filled in.
const SPARE_ROWS: usize = 2;
const ONE_A_LINE: &str = "One a line. With none, any is accepted.";

pub(super) fn form(api: &ApiEntry, catalogue: &Catalogue) -> Form {
    let design = &api.design;
    let mode = api.facts.mode;
    let mut fields = vec![
        Field::hidden("revision"),
        Field::text("name", "Name", ""),
        Field::text("listen_path", "Listen path", "Requests under this path belong to the API.")
            .required(),
        Field::new(
            Kind::Flag,
            "strip_listen_path",
            "Take the listen path off before forwarding",
            "",
        ),
        Field::text("upstream", "Upstream", "Where admitted requests go.").required(),
        Field::new(Kind::Flag, "active", "Serve this API", ""),
    ];
    let mut record = json!(design);
    let mut fill = |name: &str, value: &str| {
        if let Some(members) = record.as_object_mut() {
            members.insert(name.into(), value.into());
        }
    };
    fill("revision", &api.revision);
    if matches!(mode, TokenMode::Jwt | TokenMode::OpenId) {
        let policies = policies(api, catalogue);
        fields.push(Field::heading("Scopes and their policies"));
        for row in 0..design.scopes.len() + SPARE_ROWS {
            let (scope, policy) = row_names(row);
            let number = row + 1;
            let choices = [options("None", [""; 0]), policies.clone()].concat();
            fields.push(Field::text(&scope, &format!("Scope {number}"), "").in_row());
            fields.push(
                Field::new(Kind::One(choices), &policy, &format!("Policy {number}"), "").in_row(),
            );
            if let Some(rule) = design.scopes.get(row) {
                fill(&scope, &rule.scope);
                fill(&policy, &rule.policy);
            }
        }
        let hint = "A token earns the policy of each scope in it. Above, empty a scope to remove its row, and save to get more rows.";
        fields.push(claims(api, "scope_claims", "Claim that holds the scopes", hint).required());
        if mode == TokenMode::Jwt {
            let hint = "For a valid token that earns no other policy. With none, it is refused.";
            fields.push(Field::new(
                Kind::Many(policies),
                "default_policies",
                "Default policies",
                hint,
            ));
            fields.push(claims(
                api,
                "policy_claims",
                "Claim that names policies",
                "Optional. The issuer then chooses a token’s policies.",
            ));
            fields.extend(token_fields(api));
        }
        fields.extend([
            Field::heading("Where the token is"),
            Field::text("token_header", "Header", "Leave a place empty to turn it off."),
            Field::text("token_cookie", "Cookie", ""),
            Field::text(
                "token_parameter",
                "Query parameter",
                "Tokens in URLs end up in logs and histories.",
            ),
            Field::new(Kind::Flag, "strip_token", "Keep the token from the upstream", ""),
        ]);
    }
    Form::new("save", "Save", fields).editing(&record)
}

pub(super) fn read(changes: &Changes, old: &ApiDesign) -> Result<ApiDesign> {
    let rule = |row| {
        let (scope, policy) = row_names(row);
        let before = old.scopes.get(row);
        let (old_scope, old_policy) = before.map_or(("", ""), |rule| (&rule.scope, &rule.policy));
        let rule = ScopeRule {
            scope: changes.text(&scope, old_scope),
            policy: changes.form_value(&policy).unwrap_or(old_policy).into(),
        };
        let is_kept = match before {
            Some(_) => changes.form_value(&scope).is_none(),
            // A new row with a policy and no scope is kept, so that saving reports it.
            None => !rule.policy.is_empty(),
        };
        (is_kept || !rule.scope.is_empty()).then_some(rule)
    };
    let skew = |name, old| changes.number(name, Some(old)).map(Option::unwrap_or_default);
    Ok(ApiDesign {
        name: changes.text("name", &old.name),
        active: changes.flag("active", old.active),
        listen_path: changes.text("listen_path", &old.listen_path),
        strip_listen_path: changes.flag("strip_listen_path", old.strip_listen_path),
        upstream: changes.text("upstream", &old.upstream),
        token_header: changes.text("token_header", &old.token_header),
        token_parameter: changes.text("token_parameter", &old.token_parameter),
        token_cookie: changes.text("token_cookie", &old.token_cookie),
        strip_token: changes.flag("strip_token", old.strip_token),
        signing_method: changes.text("signing_method", &old.signing_method),
        jwks_urls: changes.lines("jwks_urls", &old.jwks_urls),
        issuers: changes.lines("issuers", &old.issuers),
        audiences: changes.lines("audiences", &old.audiences),
        subject_claims: changes.lines("subject_claims", &old.subject_claims),
        expires_at_skew: skew("expires_at_skew", old.expires_at_skew)?,
        issued_at_skew: skew("issued_at_skew", old.issued_at_skew)?,
        not_before_skew: skew("not_before_skew", old.not_before_skew)?,
        policy_claims: changes.lines("policy_claims", &old.policy_claims),
        default_policies: changes.lines("default_policies", &old.default_policies),
        scope_claims: changes.lines("scope_claims", &old.scope_claims),
        scopes: (0..old.scopes.len() + SPARE_ROWS).filter_map(rule).collect(),
    })
}

fn token_fields(api: &ApiEntry) -> Vec<Field> {
    let keys = if api.facts.has_own_key {
        "The file has a key or secret of its own, which is not shown. It serves while this is empty."
    } else {
        "One URL a line. A token must be signed by a key of one of them."
    };
    let methods = options("As the keys say", ["rsa", "ecdsa", "hmac"]);
    let mut fields = vec![
        Field::heading("Which tokens are valid"),
        Field::new(Kind::Lines, "jwks_urls", "JWK sets", keys),
        Field::new(Kind::One(methods), "signing_method", "Signing method", ""),
    ];
    if api.facts.is_oas {
        fields.push(Field::new(Kind::Lines, "issuers", "Issuers", ONE_A_LINE));
        fields.push(Field::new(Kind::Lines, "audiences", "Audiences", ONE_A_LINE));
    }
    fields.extend([
        claims(
            api,
            "subject_claims",
            "Claim that names the caller",
            "Limits are counted for each caller. By default it is sub.",
        ),
        Field::text("expires_at_skew", "Leeway for exp (seconds)", ""),
        Field::text("issued_at_skew", "Leeway for iat (seconds)", ""),
        Field::text("not_before_skew", "Leeway for nbf (seconds)", ""),
    ]);
    fields
}

/// Only an OAS definition can name several.
fn claims(api: &ApiEntry, name: &str, label: &str, hint: &str) -> Field {
    Field::new(if api.facts.is_oas { Kind::Lines } else { Kind::Text }, name, label, hint)
}

fn row_names(row: usize) -> (String, String) {
    (format!("row_scope_{row}"), format!("row_policy_{row}"))
}

/// Those of the API's organisation, and any other that it names, so that saving drops none.
fn policies(api: &ApiEntry, catalogue: &Catalogue) -> Options {
    let usable = catalogue.policies.iter().filter(|policy| policy.design.org == api.facts.org);
    let mut choices: Options =
        usable.map(|policy| (policy.id.clone(), policy.id.clone())).collect();
    let mapped = api.design.scopes.iter().map(|rule| &rule.policy);
    for id in mapped.chain(&api.design.default_policies) {
        if choices.iter().all(|(known, _)| known != id) {
            choices.push((id.clone(), format!("{id} (missing)")));
        }
    }
    choices
}
