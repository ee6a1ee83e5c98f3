//! A realm's identity providers, and its users' accounts at them.

mod mappers;
mod settings;

use std::collections::HashMap;

use serde_json::json;

use self::settings::Translated;
use super::plan::UpstreamPlan;
use super::reader::Field;
use super::realm::Realm;
use crate::admin::ops::import::entry::UserEntry;
use crate::admin::ops::import::report::Diagnostics;
use crate::admin::ops::import::stored::Stored;
use crate::model::{Link, Upstream, UpstreamAssignments};
use crate::store::ImportedKind;

const NO_SECRET: &str = "the export has no secret for them. Run `postern upstream edit ID --client-secret-file FILE`, then `postern upstream enable ID`";

/// By alias, what a user's account at an identity provider means here.
#[derive(Default)]
pub(super) struct LinkSources(HashMap<String, LinkSource>);

struct LinkSource {
    issuer: String,
    /// The claim whose value Keycloak has stored.
    claim: String,
    /// What its mappers both give and take away.
    synced: UpstreamAssignments,
    is_enabled: bool,
}

/// Also fills in `realm.link_sources`.
pub(super) fn read(
    realm: &mut Realm<'_>,
    stored: &Stored,
    diagnostics: &mut Diagnostics,
) -> Vec<UpstreamPlan> {
    let context = realm.context;
    // With --users-only the providers only tell where the links lead.
    let mut unheard = Diagnostics::default();
    let diagnostics = if context.options.users_only { &mut unheard } else { diagnostics };
    let mut sources = HashMap::<String, Option<LinkSource>>::new();
    let mut plans = Vec::<UpstreamPlan>::new();
    for provider in realm.root.get("identityProviders").items() {
        let alias = provider.get("alias").text().unwrap_or_default();
        let namesake = context.upstreams.iter().find(|upstream| upstream.id() == alias);
        let translated = if sources.contains_key(&alias) {
            Err("an earlier one has the same alias".to_owned())
        } else {
            settings::read(&alias, provider, realm)
        };
        let mut source = LinkSource::of(provider, translated.as_ref().ok());
        match translated.and_then(|translated| translated.checked(&context.limits)) {
            Ok(mut translated) => {
                translated.note_differences(diagnostics);
                let synced = mappers::read(provider, &mut translated.settings, realm, diagnostics);
                let is_used = provider.get("enabled").flag() != Some(false)
                    && !provider.get("linkOnly").is_on();
                let plan = plan(translated, provider, namesake, realm, diagnostics);
                let is_ours = match namesake {
                    Some(_) => stored.is_from(&realm.name, ImportedKind::Upstream, &alias),
                    None => !context.options.users_only,
                };
                // Where nobody signs in, Keycloak's mappers take nothing away either.
                if let Some(source) = source.as_mut().filter(|_| is_ours && is_used) {
                    source.synced = synced;
                    source.is_enabled =
                        namesake.map_or(plan.obstacles.is_empty(), Upstream::is_active);
                }
                plans.push(plan);
            }
            Err(cause) => {
                provider.ignore();
                mappers::all_of(&alias, realm).into_iter().for_each(Field::ignore);
                let text = format!("Identity providers were left out with their mappers ({cause})");
                diagnostics.note(&text, &alias);
            }
        }
        sources.entry(alias).or_insert(source);
    }
    // A file of users alone lists no providers.
    for upstream in context.upstreams.iter().filter(|it| it.settings.claim_names.subject == "sub") {
        let source = || Some(LinkSource::new(upstream.issuer.to_string(), "sub"));
        sources.entry(upstream.id().to_owned()).or_insert_with(source);
    }
    let known = sources.into_iter().filter_map(|(alias, source)| Some((alias, source?)));
    realm.link_sources = LinkSources(known.collect());
    if context.options.users_only { Vec::new() } else { plans }
}

fn plan(
    Translated { settings, mut obstacles }: Translated,
    provider: Field<'_>,
    namesake: Option<&Upstream>,
    realm: &Realm<'_>,
    diagnostics: &mut Diagnostics,
) -> UpstreamPlan {
    let context = realm.context;
    let tells_secret = settings.check(&context.limits).is_ok();
    let has_secret_here = namesake.is_some_and(|upstream| {
        upstream.settings.client_secret.is_some() && upstream.settings.has_same_server(&settings)
    });
    if !tells_secret && !has_secret_here {
        obstacles.push(NO_SECRET);
    }
    for obstacle in &obstacles {
        diagnostics.note(
            &format!("These upstreams stay disabled until you enable them, as {obstacle}"),
            &settings.id,
        );
    }
    if provider.get("enabled").flag() == Some(false) {
        obstacles.push("it is disabled in the realm");
    }
    if !context.settings.keycloak_compatible && namesake.is_none() {
        let text = "Register these redirect URIs at the upstreams. With keycloak_compatible, Keycloak's stay";
        diagnostics.note(text, context.issuer.url(&settings.callback_path(&context.settings)));
    }
    UpstreamPlan { settings, tells_secret, obstacles }
}

/// Links the user's accounts at the realm's identity providers, so that the user keeps their `sub`.
pub(super) fn read_links(
    user: Field<'_>,
    entry: &mut UserEntry,
    realm: &Realm<'_>,
    diagnostics: &mut Diagnostics,
) {
    let mut linked = Vec::new();
    for identity in user.get("federatedIdentities").items() {
        let alias = identity.get("identityProvider").text().unwrap_or_default();
        let subject = identity.get("userId").text().unwrap_or_default();
        identity.get("userName").ignore();
        let Some(source) = realm.link_sources.0.get(&alias) else {
            let note = format!(
                "Links to {alias:?} were left out, as no OpenID Connect issuer is known for it"
            );
            diagnostics.note(&note, &entry.username);
            continue;
        };
        // Two providers may have one issuer.
        let is_same = |it: &Link| {
            (&it.issuer, &it.claim, &it.subject) == (&source.issuer, &source.claim, &subject)
        };
        if !entry.links.iter().any(is_same) {
            entry.links.push(Link {
                issuer: source.issuer.clone(),
                claim: source.claim.clone(),
                subject,
            });
        }
        linked.push((alias, source));
    }
    if !linked.is_empty() {
        hand_over_memberships(entry, &linked, &realm.context.provider_id);
    }
}

/// An export does not say who gave a role. One that a mapper would take away must not pass for an
/// administrator's, which no sign-in takes away.
fn hand_over_memberships(entry: &mut UserEntry, linked: &[(String, &LinkSource)], provider: &str) {
    let listed = entry.claims.get("groups").and_then(|it| it.as_array()).into_iter().flatten();
    let mut groups: Vec<String> = listed.filter_map(|it| Some(it.as_str()?.to_owned())).collect();
    for (alias, source) in linked.iter().filter(|(_, source)| source.is_enabled) {
        let LinkSource { issuer, synced, .. } = source;
        let mut given = UpstreamAssignments {
            provider: provider.to_owned(),
            issuer: issuer.clone(),
            groups: groups.iter().filter(|it| synced.groups.contains(it)).cloned().collect(),
            roles: entry
                .assignments
                .roles
                .iter()
                .filter(|it| synced.roles.contains(it))
                .cloned()
                .collect(),
            has_unlisted_groups: false,
        };
        given.groups.sort();
        given.roles.sort();
        entry.assignments.set_given(alias, given);
    }
    for (_, LinkSource { synced, .. }) in linked {
        groups.retain(|name| !synced.groups.contains(name));
        entry.assignments.roles.retain(|id| !synced.roles.contains(id));
    }
    if groups.is_empty() {
        entry.claims.shift_remove("groups");
    } else {
        entry.claims.insert("groups".into(), json!(groups));
    }
}

impl LinkSource {
    fn new(issuer: String, claim: &str) -> Self {
        let synced = UpstreamAssignments::default();
        Self { issuer, claim: claim.to_owned(), synced, is_enabled: false }
    }

    /// Links are kept also for a provider that is left out, which may be added by hand.
    fn of(provider: Field<'_>, translated: Option<&Translated>) -> Option<Self> {
        let Some(Translated { settings, .. }) = translated else {
            let is_openid = provider.get("providerId").text()?.ends_with("oidc");
            let issuer = provider.get("config").get("issuer").text();
            return Some(Self::new(issuer.filter(|it| is_openid && !it.contains(','))?, "sub"));
        };
        let issuer = settings.issuer().ok().map(|it| it.to_string()).or(settings.issuer.clone())?;
        (!settings.is_per_tenant()).then(|| Self::new(issuer, &settings.claim_names.subject))
    }
}
