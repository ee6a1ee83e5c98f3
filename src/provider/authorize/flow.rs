//! One authorization request on its way through the pages.

use std::net::IpAddr;
use std::sync::Arc;

use askama::Template;
use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};

use super::consent::Question;
use super::decision::Next;
use super::errand::Errand;
use super::factor::Progress;
use super::parking::{self, Carrier, Found, Place};
use super::pending::Owner;
use super::reply::ReplyTo;
use super::request::AuthRequest;
use super::upstream::Departure;
use super::{device, known_client};
use crate::base::{Timestamp, random};
use crate::model::{Client, Grant, GrantTerms, Via};
use crate::oauth::{ErrorCode, OAuthError, Params, Scope};
use crate::provider::access::Person;
use crate::provider::ext::device::{Answer, Waiting};
use crate::provider::ext::resource::Target;
use crate::provider::failure::{self, Audience};
use crate::provider::form::Browser;
use crate::provider::issue::{Approved, NewGrant, Spend, issue};
use crate::provider::logout::check_session;
use crate::provider::routes::CONTINUE_PATH;
use crate::provider::token::Code;
use crate::provider::{Call, Cx};
use crate::signin::SignedIn;
use crate::store::Ticket;
use crate::web::page::{self, Allowances};
use crate::web::respond::{self, Response};

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Interaction {
    client_id: String,
    /// Chosen ahead, since an upstream may be told.
    pub grant_id: String,
    pub reply: ReplyTo,
    pub request: AuthRequest,
    /// The browser that may go on with it. Unset only between a POST from another site and the GET that follows.
    pub browser: Option<String>,
    /// The session that a login for this request gave.
    pub logged_in: Option<String>,
    /// The session that the person chose to go on with.
    pub confirmed: Option<String>,
    pub departure: Option<Departure>,
    pub factors: Progress,
    pub errand: Option<Errand>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub begun: Option<Begun>,
    /// Who was last signed in, or passed a first factor. It only says whose limit the ticket counts against.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub user_id: Option<String>,
}

/// Where a request began that did not come through the browser. Answering it ends that too.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Begun {
    /// Holds the secret of its ticket.
    ByPush(String),
    OnDevice(Waiting),
}

impl Interaction {
    pub fn owner(&self, address: IpAddr) -> Owner<'_> {
        self.user_id.as_deref().map_or(Owner::Address(address), Owner::User)
    }

    pub fn device(&self) -> Option<&Waiting> {
        match &self.begun {
            Some(Begun::OnDevice(waiting)) => Some(waiting),
            Some(Begun::ByPush(_)) | None => None,
        }
    }

    pub fn is_for_own_page(&self) -> bool {
        self.client_id.is_empty()
    }
}

impl Ticket for Interaction {
    const KIND: &'static str = crate::store::UNFINISHED_SIGN_IN;
}

pub(super) struct Flow<'a> {
    pub cx: &'a Cx,
    pub call: &'a Call,
    pub client: Arc<Client>,
    pub browser: Browser,
    pub parked: Interaction,
    /// The ticket's secret.
    pub id: String,
    pub expires_at: Timestamp,
    pub place: Place,
}

impl<'a> Flow<'a> {
    pub fn new(
        cx: &'a Cx,
        call: &'a Call,
        client: Arc<Client>,
        reply: ReplyTo,
        request: AuthRequest,
    ) -> Self {
        let parked = Interaction {
            client_id: client.id().to_owned(),
            reply,
            request,
            browser: None,
            logged_in: None,
            confirmed: None,
            departure: None,
            factors: Progress::default(),
            errand: None,
            begun: None,
            user_id: None,
            grant_id: random::id(),
        };
        Self {
            cx,
            call,
            client,
            browser: Browser::of(cx, call),
            parked,
            id: random::token(),
            expires_at: cx.now() + cx.settings().sessions.login_timeout,
            place: Place::Nowhere,
        }
    }

    pub async fn resume(cx: &'a Cx, call: &'a Call, params: &Params) -> Result<Self, OAuthError> {
        params.check()?;
        Self::resume_by_handle(cx, call, params.get("interaction").unwrap_or_default()).await
    }

    pub async fn resume_by_handle(
        cx: &'a Cx,
        call: &'a Call,
        handle: &str,
    ) -> Result<Self, OAuthError> {
        let Found { id, parked, expires_at, place } = parking::find(cx, handle).await?;
        let browser = Browser::of(cx, call);
        if parked
            .browser
            .as_ref()
            .map_or(call.method != Method::GET, |bound| *bound != browser.fingerprint())
        {
            let description = "This sign-in began in another browser, or cookies are blocked. Allow cookies, then start again from the app.";
            return Err(ErrorCode::AccessDenied
                .with(description)
                .with_status(StatusCode::FORBIDDEN));
        }
        let client = if parked.is_for_own_page() {
            Arc::new(Client::for_own_pages())
        } else {
            let client = known_client(cx, &parked.client_id).await?;
            if parked.device().is_none() {
                parked.reply.check_against(&client)?;
            }
            client
        };
        Ok(Self { cx, call, client, browser, parked, id, expires_at, place })
    }

    /// Shows the next page, or answers the client.
    pub async fn advance(&mut self) -> Result<Response, OAuthError> {
        self.advance_as(self.signed_in().await?, false).await
    }

    pub async fn advance_as(
        &mut self,
        signed_in: Option<SignedIn>,
        has_consented: bool,
    ) -> Result<Response, OAuthError> {
        if let Some(person) = &signed_in {
            self.parked.user_id = Some(person.user.id.clone());
        }
        let next = self.decide(signed_in, has_consented).await?;
        let carrier = match next {
            Next::Issue(_) | Next::Link(_) => None,
            Next::Login if self.direct_upstream().is_some() => None,
            Next::Login if !self.login_page_has_links() => Some(Carrier::Form),
            _ => Some(Carrier::Url),
        };
        if let Some(carrier) = carrier
            && (self.parked.browser.is_none() || !matches!(self.place, Place::Ticket))
        {
            self.bind();
            Box::pin(self.park(carrier)).await?;
        }
        let page = match next {
            Next::Issue(_) if self.parked.is_for_own_page() => {
                self.abandon().await?;
                return Ok(respond::see_other(self.parked.reply.uri()));
            }
            Next::Issue(person) => return self.issue(person, has_consented).await,
            Next::Login => match self.direct_upstream() {
                Some(upstream) => return Box::pin(self.depart(upstream, false)).await,
                None => self.login_page(None),
            },
            Next::SecondFactor(claimant) => {
                self.verify_page(&claimant, false, StatusCode::OK, None)
            }
            Next::Enrol(claimant) => Box::pin(self.enrol_page(&claimant, None)).await?,
            Next::Link(_) => return Box::pin(self.depart(self.upstream_to_link()?, true)).await,
            Next::ConfirmAccount(person) => self.question_page(Question::Account, &person),
            Next::Consent(person) => self.question_page(Question::Consent, &person),
        };
        Ok(self.browser.keep(self.cx, page))
    }

    /// Parks the request and sends the browser on to it with a GET.
    pub async fn forward(&mut self) -> Result<Response, OAuthError> {
        self.park(Carrier::Url).await?;
        Ok(self.to_next_page())
    }

    /// An outage in the middle of signing in stays on our page, where trying again loses nothing.
    pub fn conclude(&self, outcome: Result<Response, OAuthError>) -> Response {
        match outcome {
            Ok(response) => response,
            Err(error)
                if self.parked.is_for_own_page()
                    || self.parked.device().is_some()
                    || (self.is_parked() && error.status.is_server_error()) =>
            {
                failure::respond(self.cx, Audience::Person, &error)
            }
            Err(error) => self.parked.reply.failure(self.cx, &error),
        }
    }

    pub async fn signed_in(&self) -> Result<Option<SignedIn>, OAuthError> {
        Ok(SignedIn::current(&self.cx.provider, &self.call.headers, self.cx.now()).await?)
    }

    /// Shows a page on which the client's logo may stand.
    pub fn render(&self, status: StatusCode, page: &impl Template) -> Response {
        let images = self.client.metadata.logo_uri.as_deref().and_then(page::source_of);
        page::render_allowing(status, page, &Allowances { images, ..Allowances::default() })
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}?interaction={}", self.cx.issuer().url(path), self.handle())
    }

    pub fn to_next_page(&self) -> Response {
        respond::see_other(&self.url(CONTINUE_PATH))
    }

    /// Ends the request without an answer, so that it cannot be allowed afterwards. False if it had ended.
    pub async fn abandon(&self) -> Result<bool, OAuthError> {
        let mut tx = self.cx.db().begin().await?;
        let was_open = self.finish(&mut tx).await?
            && match self.parked.device() {
                Some(waiting) => waiting.answer(&mut tx, Answer::Denied, self.cx.now()).await?,
                None => true,
            };
        tx.commit().await?;
        Ok(was_open)
    }

    async fn issue(
        &self,
        signed_in: SignedIn,
        has_consented: bool,
    ) -> Result<Response, OAuthError> {
        let Interaction { reply, request, .. } = &self.parked;
        let (scope, response_type) = (self.granted_scope(&signed_in), request.response_type);
        let grant = self.grant(&signed_in, scope.clone());
        let is_openid = response_type.id_token || scope.contains(Scope::OPENID);
        let session_state = reply
            .web_url()
            .filter(|_| is_openid)
            .map(|uri| check_session::session_state(&self.client, &uri, &grant.session_id));
        let approved = Approved {
            new_grant: Some(NewGrant {
                is_remembered: !has_consented && !self.client.metadata.skip_consent,
                consent: has_consented.then(|| self.to_allow(&signed_in)),
            }),
            code: (response_type.code && self.parked.device().is_none()).then(|| Code {
                grant_id: grant.id.clone(),
                redirect_uri: reply.uri().to_owned(),
                names_redirect_uri: reply.is_named(),
                nonce: request.nonce.clone(),
                challenge: request.challenge.clone(),
                dpop_jkt: request.dpop_jkt.clone(),
            }),
            access_token: response_type.token,
            id_token: response_type.id_token,
            nonce: request.nonce.clone(),
            spend: self.price(),
            target: match response_type.token {
                true => Target::of(self.cx, &self.client, request.resources.clone(), true)?,
                false => Target::default(),
            },
            person: Some(Person { user: signed_in.user, grant }),
            scope,
            ..Approved::default()
        };
        match issue(self.cx, &self.client, approved).await? {
            Some(_) if self.parked.device().is_some() => Ok(device::allowed_page(self.cx)),
            Some(issued) => Ok(reply.success(self.cx, issued, session_state)),
            None if self.is_parked() || self.parked.begun.is_some() => {
                Ok(failure::respond(self.cx, Audience::Person, &finished()))
            }
            None => Err(ErrorCode::LoginRequired
                .with("The person has just signed out, or withdrawn consent.")),
        }
    }

    /// The single-use values that an answer spends.
    fn price(&self) -> Vec<Spend> {
        let requests = self.single_uses();
        let requests = requests.map(|(kind, id, until)| Spend::Request(kind, id.to_owned(), until));
        let device = self.parked.device().map(|waiting| {
            Spend::UserCode(Box::new(waiting.clone()), self.parked.grant_id.clone())
        });
        requests.chain(device).collect()
    }

    fn grant(&self, SignedIn { user, session }: &SignedIn, scope: Scope) -> Grant {
        let request = &self.parked.request;
        let longest = self.cx.now() + self.cx.settings().tokens.refresh_token_lifetime;
        let terms = GrantTerms {
            auth_time: session.authenticated_at,
            methods: session.methods.clone(),
            via: session.via.clone().map(|via| Via { scopes: None, ..via }),
            acr: self.acr(session).to_owned(),
            refresh_until: if scope.contains(Scope::OFFLINE_ACCESS) {
                longest
            } else {
                longest.min(session.expires_at)
            },
            always_id_token: request.response_type.id_token,
            claims: self.granted_claims(user),
            resources: request.resources.clone(),
            dpop_jkt: None,
        };
        let (client_id, user_id) = (self.client.id().to_owned(), session.user_id.clone());
        Grant {
            id: self.parked.grant_id.clone(),
            client_id,
            user_id,
            session_id: session.id.clone(),
            scope,
            terms,
            revoked_at: None,
        }
    }
}

pub(super) fn finished() -> OAuthError {
    ErrorCode::AccessDenied.with("This sign-in is already finished, or took too long. Go back to the app and sign in from there.")
}
