//! What `postern check` and `postern explain` find out. Neither serves, counts nor writes.

use http::header::COOKIE;
use http::request::Parts;
use http::{HeaderValue, Request};
use schemars::JsonSchema;
use serde::Serialize;

use super::api::Api;
use super::auth::{Carriers, Mode};
use super::denial::{BAD_REQUEST, Denial};
use super::guard::{Call, Findings, Guard};
use super::problem::{LoadError, Problem};
use super::route::NormalPath;
use super::table::Table;
use super::trace::{Step, Trace};
use super::tyk::{self, Use};
use super::{Context, Gateway, Settings, control, proxy, resource, state_file};
use crate::oauth::dpop;

#[derive(Debug, Serialize)]
pub struct Report {
    pub apis: Vec<Summary>,
    pub policies: usize,
    pub warnings: Vec<Problem>,
    /// Where the two values of `semantics` would decide differently.
    pub differences: Vec<Problem>,
}

#[derive(Debug, Serialize)]
pub struct Summary {
    pub id: String,
    pub listen_path: String,
    pub authentication: &'static str,
    pub file: String,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Explanation {
    pub admitted: bool,
    pub steps: Vec<Step>,
    pub refusal: Option<Refusal>,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Refusal {
    pub status: u16,
    pub error: String,
    pub rule: String,
    pub fix: &'static str,
}

/// Loads the files as the gateway would, but fetches no keys.
pub async fn check(settings: Settings, context: Context) -> Result<Report, LoadError> {
    let table = Guard::load(settings, context, Use::Proxy).await?.table.load_full();
    Ok(Report {
        apis: table.apis.iter().map(summary).collect(),
        policies: table.policies.by_id.len(),
        warnings: table.warnings.clone(),
        differences: tyk::differences(&table),
    })
}

/// Decides on `request` as the gateway would, with `token` wherever its API looks for one.
pub async fn explain(
    settings: Settings,
    context: Context,
    request: Request<()>,
    token: Option<&str>,
) -> Result<Explanation, LoadError> {
    let guard = Guard::load(settings, context, Use::Proxy).await?;
    let deleted = guard.context().data_dir.join(state_file::DELETED_SESSIONS);
    guard.cut_offs.enforce(state_file::read(&deleted)?);
    for issuer in guard.loader.issuers.followed() {
        if let Err(why) = issuer.catch_up().await {
            tracing::warn!("cannot follow revocations at {why}");
        }
    }
    Ok(follow(&guard, request, token, Trace::recording()).await)
}

impl Gateway {
    /// As [`explain`], with the loaded files and the present counts.
    pub async fn explain(&self, request: Request<()>, token: Option<&str>) -> Explanation {
        follow(&self.guard, request, token, Trace::recording_with_counts()).await
    }
}

async fn follow(
    guard: &Guard,
    request: Request<()>,
    token: Option<&str>,
    trace: Trace,
) -> Explanation {
    let table = guard.table.load_full();
    let mut found = Findings { trace, ..Findings::default() };
    let decision = decide(guard, &table, request.into_parts().0, token, &mut found).await;
    let refusal = decision.err().map(|denial| Refusal {
        status: denial.status.as_u16(),
        error: denial.text.into_owned(),
        rule: denial.rule.into_owned(),
        fix: denial.kind.fix,
    });
    Explanation { admitted: refusal.is_none(), steps: found.trace.into_steps(), refusal }
}

async fn decide<'t>(
    guard: &Guard,
    table: &'t Table,
    mut head: Parts,
    token: Option<&str>,
    found: &mut Findings<'t>,
) -> Result<(), Denial> {
    let (uri, settings) = (head.uri.clone(), guard.settings());
    proxy::check_framing(&head)?;
    if let Some(route) = control::Route::of(&head, settings) {
        found.trace.note("route", || "the gateway answers this path itself".into());
        return route.authorize(&head, settings);
    }
    let path = NormalPath::new(uri.path(), settings.allow_encoded_slashes)?;
    found.trace.note("path", || path.encoded().to_owned());
    if let Some(answer) = resource::metadata(table, &head, path.decoded()) {
        found.trace.note("route", || "it is a resource's metadata".into());
        return answer.map(drop);
    }
    if settings.split_at(&head.method, path.decoded()).is_some() {
        found.trace.note("route", || "it is relayed to the token endpoint, to be split".into());
        return Ok(());
    }
    if let Some((authentication, token)) =
        table.route(&head, &path)?.0.authentication.as_ref().zip(token)
    {
        present(token, &authentication.carriers, &mut head)
            .ok_or_else(|| BAD_REQUEST.because("no header can hold the token"))?;
    }
    let declared = head.headers.get(http::header::CONTENT_LENGTH);
    let length = declared.map_or(Some(0), |length| length.to_str().ok()?.parse().ok());
    let pass = guard.admit(table, &Call::bare(&head, &path, length, ""), found).await?;
    if let Some(target) = &pass.version.target {
        let upstream = target.path_for(&pass.api.forwarding, &path, pass.listen_length, "")?;
        let injected: Vec<&str> = pass.request_edits.names_set().collect();
        let host = target.origin().1;
        found.trace.note("upstream", || {
            format!("{host}{}, with the headers {injected:?}", upstream.path())
        });
    }
    Ok(())
}

fn present(token: &str, carriers: &Carriers, head: &mut Parts) -> Option<()> {
    let scheme = if head.headers.contains_key(dpop::HEADER) { dpop::SCHEME } else { "Bearer" };
    let credential = format!("{scheme} {token}");
    if let Some(name) = &carriers.header {
        head.headers.insert(name, HeaderValue::try_from(credential).ok()?);
    } else if let Some(name) = &carriers.cookie {
        head.headers.append(COOKIE, HeaderValue::try_from(format!("{name}={credential}")).ok()?);
    } else if let Some(name) = &carriers.parameter {
        let (uri, mark) = (&head.uri, if head.uri.query().is_some() { '&' } else { '?' });
        let pair =
            form_urlencoded::Serializer::new(String::new()).append_pair(name, &credential).finish();
        head.uri = format!("{uri}{mark}{pair}").parse().ok()?;
    }
    Some(())
}

fn summary(api: &Api) -> Summary {
    Summary {
        id: api.id.clone(),
        listen_path: format!("{}{}", api.domain.as_deref().unwrap_or_default(), api.listen_path),
        authentication: match api.authentication.as_ref().map(|found| &found.mode) {
            Some(Mode::Jwt(_)) => "jwt",
            Some(Mode::OpenId(_)) => "openid",
            None => "keyless",
        },
        file: api.file.display().to_string(),
    }
}
