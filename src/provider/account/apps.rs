//! The apps that have access to a person's account at this provider, with or without their consent.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use crate::base::{Text, Timestamp};
use crate::model::{Client, Scopes};
use crate::oauth::{GrantType, Scope};
use crate::provider::Cx;
use crate::store;

pub(super) struct App {
    pub client: Arc<Client>,
    /// All that it has been given.
    pub scope: Scope,
    /// The part of that which the person has allowed, if they were ever asked.
    pub consented: Option<Scope>,
    /// When the person allowed it, or else when they last signed in to it.
    since: Timestamp,
}

/// The latest first.
pub(super) async fn of(cx: &Cx, user_id: &str) -> store::Result<Vec<App>> {
    let mut apps = BTreeMap::new();
    for consent in cx.db().consents(user_id).await? {
        if let Some(client) = cx.provider.client(&consent.client_id).await? {
            let (scope, since) = (consent.scope, consent.granted_at);
            let app = App { client, consented: Some(scope.clone()), scope, since };
            apps.insert(consent.client_id, app);
        }
    }
    let mut sign_ins = Vec::new();
    for used in cx.db().app_uses(user_id).await? {
        // A consent has the last word once the app has to ask.
        if apps.get(&used.client_id).is_none_or(App::never_asks) {
            sign_ins.push((used.client_id, used.scope, used.used_at));
        }
    }
    let longest_token = cx.provider.longest_live_token;
    for live in cx.db().live_grants_of(user_id, longest_token, cx.now()).await? {
        if live.provider == cx.provider.realm.provider {
            sign_ins.push((live.grant.client_id, live.grant.scope, live.created_at));
        }
    }
    for (client_id, scope, since) in sign_ins {
        if let Some(app) = apps.get_mut(&client_id) {
            app.scope = app.scope.union(&scope);
            if app.consented.is_none() {
                app.since = app.since.max(since);
            }
        } else if let Some(client) = cx.provider.client(&client_id).await? {
            apps.insert(client_id, App { client, scope, consented: None, since });
        }
    }
    let mut apps: Vec<_> = apps.into_values().collect();
    apps.sort_by_key(|app| Reverse(app.since));
    Ok(apps)
}

/// Whether the client gets access again without a question. A device's person is asked whatever `skip_consent` says.
pub(super) fn never_asks(client: &Client) -> bool {
    let in_a_browser = [GrantType::AuthorizationCode, GrantType::Implicit];
    client.metadata.skip_consent
        && in_a_browser.into_iter().any(|kind| client.metadata.may_use(kind))
}

impl App {
    pub fn never_asks(&self) -> bool {
        never_asks(&self.client)
    }

    /// What can be taken away singly. A scope that cannot be unticked goes only with the whole consent.
    pub fn removable(&self, scopes: Scopes<'_>) -> Scope {
        let consented = self.consented.as_ref().filter(|_| !self.never_asks());
        consented.map(|scope| scope.filtered(|name| scopes.is_optional(name))).unwrap_or_default()
    }

    pub fn history(&self) -> Text {
        let id = if self.consented.is_some() { "apps-allowed-on" } else { "apps-last-signed-in" };
        Text::new(id).arg("day", Text::day(self.since))
    }
}
