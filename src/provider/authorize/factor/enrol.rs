//! Setting up a second factor, on the way to an app or from the account page.

use askama::Template;
use http::StatusCode;
use qrcodegen::{QrCode, QrCodeEcc};

use super::{CODE_METHODS, Claimant, PASSKEY_METHODS, passkey};
use crate::base::base64url;
use crate::model::User;
use crate::oauth::OAuthError;
use crate::provider::account::{self, Change, SECURITY_PATH};
use crate::provider::authorize::decision::Next;
use crate::provider::authorize::errand::Errand;
use crate::provider::authorize::flow::Flow;
use crate::provider::form::Form;
use crate::provider::routes::{CHOICE_PATH, ENROL_PATH, LOGIN_PATH};
use crate::provider::{Call, Cx};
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
    /// Set when the person did not come for this.
    required_by: Option<&'a str>,
    user: &'a User,
    form: Form,
    problem: Option<&'a str>,
    app: Option<AppSetup>,
    offers_passkey: bool,
    way_out: (String, &'a str),
}

struct AppSetup {
    key: String,
    uri: String,
    /// Its width and its SVG path. Unset if the names are too long for one.
    qr: Option<(i32, String)>,
}

/// The one time that recovery codes are shown.
#[derive(Template)]
#[template(path = "provider/recovery_codes.html")]
pub(in crate::provider) struct RecoveryCodesPage<'a> {
    pub frame: Frame<'a>,
    pub codes: Vec<String>,
    pub form: Form,
}

pub(in crate::provider) async fn enrol(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let params = call.params()?;
    let mut flow = Flow::resume(cx, call, &params).await?;
    let Ok(Next::Enrol(claimant)) = flow.decide(flow.signed_in().await?, false).await else {
        return Ok(flow.to_next_page());
    };
    let Claimant { user, factors, proof, .. } = &*claimant;
    flow.browser.check_form(cx, call, &params, ENROL_PATH, &user.id)?;
    if passkey::wants_challenge(&params) {
        let name = cx.provider.name();
        return flow.challenge(|site| site.start_registration(name, user, &factors.passkeys)).await;
    }
    match params.get("credential") {
        Some(_) if proof.is_only_by_link(user, &cx.tenant_rules()) => Ok(flow.to_next_page()),
        Some(answer) => flow.enrol_passkey(*claimant, answer).await,
        None => flow.enrol_app(*claimant, params.get("code").unwrap_or_default()).await,
    }
}

impl Flow<'_> {
    pub(in crate::provider::authorize) async fn enrol_page(
        &mut self,
        Claimant { user, proof, is_half_login, .. }: &Claimant,
        problem: Option<&str>,
    ) -> Result<Response, OAuthError> {
        let cx = self.cx;
        let may_add_passkey = !proof.is_only_by_link(user, &cx.tenant_rules());
        let errand = self.parked.errand.clone().filter(|_| !is_half_login);
        let errand = errand.filter(|errand| may_add_passkey || *errand != Errand::AddPasskey);
        let app = match errand {
            Some(Errand::AddPasskey) => None,
            _ => Some(AppSetup::new(&self.totp_on_show(user).await?, cx.provider.name(), user)),
        };
        let (title, required_by) = match errand {
            Some(Errand::AddApp) => ("Set up an authenticator app", None),
            Some(Errand::AddPasskey) => ("Add a passkey", None),
            _ if *is_half_login || errand.is_some() => {
                ("Set up two-step sign-in", Some(cx.provider.name()))
            }
            _ => ("Set up two-step sign-in", Some(self.client.name())),
        };
        let page = EnrolPage {
            frame: cx.frame(),
            title,
            required_by,
            user,
            form: self.browser.form(cx, ENROL_PATH, self.handle(), &user.id),
            problem,
            app,
            offers_passkey: may_add_passkey
                && errand != Some(Errand::AddApp)
                && PasskeySite::of(cx.issuer()).is_some(),
            way_out: match errand {
                Some(_) => (cx.issuer().url(SECURITY_PATH), "Cancel"),
                None => (self.url(LOGIN_PATH), "Not you?"),
            },
        };
        Ok(self.render(StatusCode::OK, &page))
    }

    /// The same secret for as long as it is the same person, so that a reload does not void a scan.
    async fn totp_on_show(&mut self, user: &User) -> Result<Totp, OAuthError> {
        let (key, id) = (self.cx.node.directory.store().master_key(), self.id.clone());
        let place = ["totp enrolment", &id, &user.id];
        let sealed = self.parked.factors.sealed_totp.as_ref().and_then(base64url::decode);
        if let Some(secret) = sealed.and_then(|sealed| key.open(&place, &sealed).ok()) {
            return Ok(Totp(secret));
        }
        let totp = Totp::generate();
        let sealed = key.seal(&place, &totp.0).map_err(OAuthError::internal)?;
        self.parked.factors.sealed_totp = Some(base64url::encode(sealed));
        self.bind_and_save().await?;
        Ok(totp)
    }

    async fn enrol_app(&mut self, claimant: Claimant, code: &str) -> Result<Response, OAuthError> {
        let (cx, totp) = (self.cx, self.totp_on_show(&claimant.user).await?);
        let Some(step) = totp.step_of(code, cx.now()) else {
            let problem = "That code is wrong. Try the next one, and check your phone’s clock.";
            return self.enrol_page(&claimant, Some(problem)).await;
        };
        let Some((mut tx, is_first)) = self.begin_enrolment(&claimant).await? else {
            return Ok(self.to_next_page());
        };
        tx.save_totp(&claimant.user.id, &totp.0, step, cx.now()).await?;
        account::record(cx, self.call, &mut tx, &claimant.user, Change::AppAdded).await?;
        self.finish_enrolment(tx, claimant, is_first, CODE_METHODS).await
    }

    async fn enrol_passkey(
        &mut self,
        claimant: Claimant,
        answer: &str,
    ) -> Result<Response, OAuthError> {
        let (cx, site, user) = (self.cx, self.passkey_site()?, &claimant.user);
        if claimant.factors.passkeys.len() >= MOST_PASSKEYS {
            let problem = "You have as many passkeys as you can. Remove one first.";
            return self.enrol_page(&claimant, Some(problem)).await;
        }
        let made = self.ceremony().and_then(|(state, lapses_at)| {
            let name = browser_name(&self.call.headers);
            match site.finish_registration(state, answer, user, name, cx.now()) {
                Ok(passkey) => Some((passkey, state, lapses_at)),
                Err(error) => self.refuse_passkey(error),
            }
        });
        if let Some((passkey, state, lapses_at)) = made {
            let Some((mut tx, is_first)) = self.begin_enrolment(&claimant).await? else {
                return Ok(self.to_next_page());
            };
            if passkey::spend_challenge(&mut tx, state, lapses_at).await?
                && tx.add_passkey(&passkey).await?
            {
                account::record(cx, self.call, &mut tx, user, Change::PasskeyAdded).await?;
                return self.finish_enrolment(tx, claimant, is_first, PASSKEY_METHODS).await;
            }
        }
        self.enrol_page(&claimant, Some("That passkey couldn’t be added. Try again.")).await
    }

    /// Also says whether this is their first factor. Gives nothing if another got there first, which
    /// this login would then have to pass.
    async fn begin_enrolment(&self, claimant: &Claimant) -> Result<Option<(Tx, bool)>, OAuthError> {
        let mut tx = self.cx.db().begin().await?;
        tx.hold_user(&claimant.user.id).await?;
        let is_first = !tx.has_factors(&claimant.user.id).await?;
        Ok((is_first || claimant.proof.has_two_factors()).then_some((tx, is_first)))
    }

    async fn finish_enrolment(
        &mut self,
        mut tx: Tx,
        claimant: Claimant,
        is_first: bool,
        methods: &[&str],
    ) -> Result<Response, OAuthError> {
        let cx = self.cx;
        let codes = match is_first {
            true => Some(signin::new_recovery_codes(&mut tx, &claimant.user.id).await?),
            false => None,
        };
        if matches!(self.parked.errand, Some(Errand::AddApp | Errand::AddPasskey)) {
            self.parked.errand = Some(Errand::Confirm);
        }
        Ok(match (self.pass_second_factor(tx, claimant, methods).await?, codes) {
            (Some(started), Some(codes)) => {
                let form = self.browser.form(cx, CHOICE_PATH, self.handle(), &started.session_id);
                let page = RecoveryCodesPage { frame: cx.frame(), codes, form };
                started.with_cookies(self.render(StatusCode::OK, &page))
            }
            (started, _) => self.lead_on(started),
        })
    }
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
