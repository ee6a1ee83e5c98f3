//! Setting up a second factor, on the way to an app or from the account page.

use askama::Template;
use http::StatusCode;
use qrcodegen::{QrCode, QrCodeEcc};

use super::{CODE_METHODS, FirstFactorUser, PASSKEY_METHODS, pass_second_factor, passkey};
use crate::base::base64url;
use crate::model::User;
use crate::oauth::{OAuthError, Params};
use crate::provider::account_change::{self, Change};
use crate::provider::form::Form;
use crate::provider::login::interaction::Interaction;
use crate::provider::login::session;
use crate::provider::login::state::AccountAction;
use crate::provider::paths::{CHOICE_PATH, ENROL_PATH, LOGIN_PATH, SECURITY_PATH};
use crate::provider::{Cx, HttpRequest};
use crate::signin::{self, PasskeySite, Totp};
use crate::store::Tx;
use crate::web::browser_name;
use crate::web::page::Frame;
use crate::web::respond::Response;

const MOST_PASSKEYS: usize = 20;
/// The blank margin that scanners need, in modules.
const QUIET_ZONE: i32 = 4;

#[derive(Template)]
#[template(path = "provider/enrol.html")]
struct EnrolPage<'a> {
    frame: Frame<'a>,
    title: &'a str,
    /// Who demands a second factor, unless the person asked to add one.
    required_by: Option<&'a str>,
    user: &'a User,
    form: Form,
    problem: Option<&'a str>,
    app: Option<AppSetup>,
    offers_passkey: bool,
    /// The link that leaves the page, and its label.
    way_out: (String, &'a str),
}

struct AppSetup {
    key: String,
    uri: String,
    /// Its width and its SVG path. Unset if the names are too long for one.
    qr: Option<(i32, String)>,
}

/// Shows new recovery codes, which are never shown again.
#[derive(Template)]
#[template(path = "provider/recovery_codes.html")]
pub struct RecoveryCodesPage<'a> {
    pub frame: Frame<'a>,
    pub codes: Vec<String>,
    pub form: Form,
}

/// A transaction that holds the user's record, in which a factor may be added.
struct Enrolment {
    tx: Tx,
    needs_recovery_codes: bool,
}

pub async fn enrol(
    cx: &Cx,
    req: &HttpRequest,
    params: &Params,
    interaction: &mut Interaction,
    person: FirstFactorUser,
) -> Result<Response, OAuthError> {
    let FirstFactorUser { user, factors, proof, .. } = &person;
    interaction.browser.check_form(cx, req, params, ENROL_PATH, &user.id)?;
    if passkey::wants_challenge(params) {
        let challenge =
            passkey::site(cx)?.start_registration(cx.provider.name(), user, &factors.passkeys);
        return passkey::send_challenge(cx, req, interaction, challenge).await;
    }
    let Some(answer) = params.get("credential") else {
        let code = params.get("code").unwrap_or_default();
        return enrol_app(cx, req, interaction, person, code).await;
    };
    if proof.is_only_by_link(user, &cx.tenant_rules()) {
        return Ok(interaction.to_next_page(cx));
    }
    enrol_passkey(cx, req, interaction, person, answer).await
}

pub async fn page(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction,
    person: &FirstFactorUser,
    problem: Option<&str>,
) -> Result<Response, OAuthError> {
    let user = &person.user;
    let may_add_passkey = !person.proof.is_only_by_link(user, &cx.tenant_rules());
    let action = match &interaction.state.action {
        // The login comes first, and the action after it.
        _ if person.is_logging_in() => None,
        Some(AccountAction::AddPasskey) if !may_add_passkey => None,
        action => action.clone(),
    };
    let app = if action == Some(AccountAction::AddPasskey) {
        None
    } else {
        let totp = offered_totp(cx, req, interaction, user).await?;
        Some(AppSetup::new(&totp, cx.provider.name(), user))
    };
    let (title, required_by) = match action {
        Some(AccountAction::AddApp) => ("Set up an authenticator app", None),
        Some(AccountAction::AddPasskey) => ("Add a passkey", None),
        None if !person.is_logging_in() => {
            ("Set up two-step sign-in", Some(interaction.purpose.requester().name))
        }
        _ => ("Set up two-step sign-in", Some(cx.provider.name())),
    };
    let page = EnrolPage {
        frame: cx.frame(),
        title,
        required_by,
        user,
        form: interaction.form(cx, ENROL_PATH, &user.id),
        problem,
        app,
        offers_passkey: may_add_passkey
            && action != Some(AccountAction::AddApp)
            && PasskeySite::of(cx.issuer()).is_some(),
        way_out: match action {
            Some(_) => (cx.issuer().url(SECURITY_PATH), "Cancel"),
            None => (interaction.url(cx, LOGIN_PATH), "Not you?"),
        },
    };
    Ok(interaction.render(StatusCode::OK, &page))
}

/// The same secret for as long as it is the same person, so that a reload does not void a scan.
async fn offered_totp(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction,
    user: &User,
) -> Result<Totp, OAuthError> {
    let key = cx.node.directory.store().master_key();
    let context = ["totp enrolment", &interaction.id, &user.id];
    let sealed = interaction.state.factors.sealed_totp.as_ref().and_then(base64url::decode);
    if let Some(secret) = sealed.and_then(|sealed| key.open(&context, &sealed).ok()) {
        return Ok(Totp(secret));
    }
    let totp = Totp::generate();
    let sealed = key.seal(&context, &totp.0).map_err(OAuthError::internal)?;
    interaction.state.factors.sealed_totp = Some(base64url::encode(sealed));
    interaction.bind_to_browser();
    interaction.save(cx, req).await?;
    Ok(totp)
}

async fn enrol_app(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction,
    person: FirstFactorUser,
    code: &str,
) -> Result<Response, OAuthError> {
    let totp = offered_totp(cx, req, interaction, &person.user).await?;
    let Some(step) = totp.step_of(code, cx.now()) else {
        let problem = "That code is wrong. Try the next one, and check your phone’s clock.";
        return page(cx, req, interaction, &person, Some(problem)).await;
    };
    let Some(mut enrolment) = begin(cx, &person).await? else {
        return Ok(interaction.to_next_page(cx));
    };
    enrolment.tx.save_totp(&person.user.id, &totp.0, step, cx.now()).await?;
    account_change::record(cx, req, &mut enrolment.tx, &person.user, Change::AppAdded).await?;
    finish(cx, req, interaction, enrolment, person, CODE_METHODS).await
}

async fn enrol_passkey(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction,
    person: FirstFactorUser,
    answer: &str,
) -> Result<Response, OAuthError> {
    const NOT_ADDED: Option<&str> = Some("That passkey couldn’t be added. Try again.");
    let site = passkey::site(cx)?;
    if person.factors.passkeys.len() >= MOST_PASSKEYS {
        let problem = "You have as many passkeys as you can. Remove one first.";
        return page(cx, req, interaction, &person, Some(problem)).await;
    }
    let Some((state, expires_at)) = passkey::open_ceremony(cx, interaction) else {
        return page(cx, req, interaction, &person, NOT_ADDED).await;
    };
    let name = browser_name(&req.headers);
    let new_passkey = match site.finish_registration(state, answer, &person.user, name, cx.now()) {
        Ok(new_passkey) => new_passkey,
        Err(error) => {
            passkey::record_refusal(cx, req, &error.to_string());
            return page(cx, req, interaction, &person, NOT_ADDED).await;
        }
    };
    let Some(mut enrolment) = begin(cx, &person).await? else {
        return Ok(interaction.to_next_page(cx));
    };
    if !passkey::spend_challenge(&mut enrolment.tx, state, expires_at).await?
        || !enrolment.tx.add_passkey(&new_passkey).await?
    {
        // The page may need a transaction of its own.
        drop(enrolment);
        return page(cx, req, interaction, &person, NOT_ADDED).await;
    }
    account_change::record(cx, req, &mut enrolment.tx, &person.user, Change::PasskeyAdded).await?;
    finish(cx, req, interaction, enrolment, person, PASSKEY_METHODS).await
}

/// Gives nothing if another factor was added meanwhile, which this login would then have to pass.
async fn begin(cx: &Cx, person: &FirstFactorUser) -> Result<Option<Enrolment>, OAuthError> {
    let mut tx = cx.db().begin().await?;
    tx.hold_user(&person.user.id).await?;
    let had_none = !tx.has_factors(&person.user.id).await?;
    let may_add = had_none || person.proof.has_two_factors();
    Ok(may_add.then_some(Enrolment { tx, needs_recovery_codes: had_none }))
}

async fn finish(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &mut Interaction,
    Enrolment { mut tx, needs_recovery_codes }: Enrolment,
    person: FirstFactorUser,
    methods: &[&str],
) -> Result<Response, OAuthError> {
    let codes = if needs_recovery_codes {
        Some(signin::new_recovery_codes(&mut tx, &person.user.id).await?)
    } else {
        None
    };
    if interaction.state.action.as_ref().is_some_and(AccountAction::adds_a_factor) {
        interaction.state.action = Some(AccountAction::Confirm);
    }
    let new_session = pass_second_factor(cx, req, interaction, tx, person, methods).await?;
    Ok(match (new_session, codes) {
        (Some(new_session), Some(codes)) => {
            let form = interaction.form(cx, CHOICE_PATH, &new_session.id);
            let page = RecoveryCodesPage { frame: cx.frame(), codes, form };
            new_session.set_cookies(interaction.render(StatusCode::OK, &page))
        }
        (new_session, _) => session::to_next_page(cx, interaction, new_session),
    })
}

impl AppSetup {
    fn new(totp: &Totp, site: &str, user: &User) -> Self {
        let uri = totp.uri(site, &user.username);
        let qr = QrCode::encode_text(&uri, QrCodeEcc::Medium).ok().map(|code| {
            let modules = (0..code.size()).flat_map(|y| (0..code.size()).map(move |x| (x, y)));
            let path = modules
                .filter(|&(x, y)| code.get_module(x, y))
                .map(|(x, y)| format!("M{} {}h1v1h-1z", x + QUIET_ZONE, y + QUIET_ZONE));
            (code.size() + 2 * QUIET_ZONE, path.collect())
        });
        Self { key: totp.key(), uri, qr }
    }
}
