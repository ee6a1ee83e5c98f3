//! The page that asks for a second factor, and its answers.

use askama::Template;
use http::StatusCode;
use http::header::RETRY_AFTER;

use super::{CODE_METHODS, Claimant, PASSKEY_METHODS, passkey};
use crate::model::{Event, User};
use crate::oauth::{OAuthError, Params};
use crate::provider::account::{self, Change};
use crate::provider::authorize::decision::Next;
use crate::provider::authorize::flow::Flow;
use crate::provider::authorize::login::too_many_tries;
use crate::provider::form::Form;
use crate::provider::routes::{LOGIN_PATH, VERIFY_PATH};
use crate::provider::{Call, Cx};
use crate::signin::{self, CodeCheck, PasskeySite};
use crate::web::page::Frame;
use crate::web::respond::{Response, WithHeaders};

#[derive(Template)]
#[template(path = "provider/second_factor.html")]
struct VerifyPage<'a> {
    frame: Frame<'a>,
    user: &'a User,
    form: Form,
    problem: Option<&'a str>,
    asks_app: bool,
    asks_passkey: bool,
    asks_recovery_code: bool,
    /// The link to the other kind of code, and its words.
    other_way: Option<(String, &'a str)>,
    switch_account: String,
}

/// GET shows the page, for a recovery code if asked to; POST takes a code or a passkey.
pub(in crate::provider) async fn verify(cx: &Cx, call: &Call) -> Result<Response, OAuthError> {
    let params = call.params()?;
    let mut flow = Flow::resume(cx, call, &params).await?;
    let Ok(Next::SecondFactor(claimant)) = flow.decide(flow.signed_in().await?, false).await else {
        return Ok(flow.to_next_page());
    };
    let is_recovering = params.get("recovery").is_some();
    if call.method == http::Method::GET {
        return Ok(flow.verify_page(&claimant, is_recovering, StatusCode::OK, None));
    }
    flow.browser.check_form(cx, call, &params, VERIFY_PATH, &claimant.user.id)?;
    if passkey::wants_challenge(&params) {
        return flow.challenge(|site| site.start_login()).await;
    }
    match params.get("credential") {
        Some(answer) => flow.verify_passkey(*claimant, answer).await,
        None => flow.verify_code(*claimant, &params, is_recovering).await,
    }
}

impl Flow<'_> {
    pub(in crate::provider::authorize) fn verify_page(
        &self,
        Claimant { user, factors, .. }: &Claimant,
        is_recovering: bool,
        status: StatusCode,
        problem: Option<&str>,
    ) -> Response {
        let has_app = factors.totp_added_at.is_some();
        let has_passkey = PasskeySite::of(self.cx.issuer())
            .is_some_and(|site| factors.passkeys.iter().any(|passkey| passkey.host == site.host));
        let has_factor_here = has_app || has_passkey;
        let is_recovering = is_recovering || !has_factor_here;
        let other_way = if is_recovering {
            has_factor_here.then(|| (self.url(VERIFY_PATH), "Go back"))
        } else {
            Some((self.url(VERIFY_PATH) + "&recovery=1", "Use a recovery code"))
        };
        let page = VerifyPage {
            frame: self.cx.frame(),
            user,
            form: self.browser.form(self.cx, VERIFY_PATH, self.handle(), &user.id),
            problem,
            asks_app: has_app && !is_recovering,
            asks_passkey: has_passkey && !is_recovering,
            asks_recovery_code: is_recovering,
            other_way,
            switch_account: self.url(LOGIN_PATH),
        };
        self.render(status, &page)
    }

    async fn verify_code(
        &mut self,
        claimant: Claimant,
        params: &Params,
        is_recovering: bool,
    ) -> Result<Response, OAuthError> {
        let (cx, user, typed) = (self.cx, &claimant.user, params.get("code").unwrap_or_default());
        let mut tx = cx.db().begin().await?;
        match signin::check_code(&mut tx, &user.id, typed, cx.now()).await? {
            CodeCheck::FromApp => {}
            CodeCheck::Recovery => {
                account::record(cx, self.call, &mut tx, user, Change::RecoveryCodeUsed).await?;
            }
            CodeCheck::Wrong => {
                tx.commit().await?;
                cx.audit_refusal(
                    Event::new("code.refused").about_user(user).from(self.call.address),
                );
                let problem = Some("That code is wrong, or has been used. Try another.");
                return Ok(self.verify_page(&claimant, is_recovering, StatusCode::OK, problem));
            }
            CodeCheck::Throttled { seconds } => {
                let (status, problem) = (StatusCode::TOO_MANY_REQUESTS, too_many_tries(seconds));
                let page = self.verify_page(&claimant, is_recovering, status, Some(&problem));
                return Ok(page.with_text(RETRY_AFTER, seconds.to_string()));
            }
        }
        let started = self.pass_second_factor(tx, claimant, CODE_METHODS).await?;
        Ok(self.lead_on(started))
    }

    async fn verify_passkey(
        &mut self,
        claimant: Claimant,
        answer: &str,
    ) -> Result<Response, OAuthError> {
        let is_theirs = |owner: &User| owner.id == claimant.user.id;
        let Some((tx, _)) = self.check_passkey(answer, is_theirs).await? else {
            return Ok(self.verify_page(&claimant, false, StatusCode::OK, Some(passkey::REFUSED)));
        };
        let started = self.pass_second_factor(tx, claimant, PASSKEY_METHODS).await?;
        Ok(self.lead_on(started))
    }
}
