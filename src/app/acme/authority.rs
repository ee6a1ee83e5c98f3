//! The exchanges with the certificate authority (RFC 8555), over the outbound client.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, UNIX_EPOCH};

use bytes::Bytes;
use http::header::RETRY_AFTER;
use http::{HeaderValue, Request};
use http_body_util::{BodyExt, Full};
use instant_acme::{
    Account, AccountBuilder, AuthorizationStatus, BodyWrapper, BytesResponse, ChallengeType, Error,
    HttpClient, Identifier, NewAccount, NewOrder, Order, OrderStatus, RetryPolicy,
};

use super::AcmeSettings;
use super::record::{self, StoredAccount, StoredCertificate};
use crate::app::Failure;
use crate::base::{Clock, Seconds, base64url};
use crate::net::{Outbound, Reach};

const POLLING: RetryPolicy = RetryPolicy::new().backoff(1.5).timeout(Duration::from_secs(80));
const LONGEST_RETRY_AFTER: i64 = 24 * 60 * 60;
const NO_SUCH_ACCOUNT: &str = "urn:ietf:params:acme:error:accountDoesNotExist";

/// For one attempt.
#[derive(Clone)]
pub struct Authority {
    settings: AcmeSettings,
    outbound: Outbound,
    clock: Clock,
    retry_after: Arc<AtomicU32>,
}

/// An order for one name.
pub struct PendingOrder {
    order: Order,
    name: String,
}

impl Authority {
    pub fn new(settings: AcmeSettings, outbound: Outbound, clock: Clock) -> Self {
        Self { settings, outbound, clock, retry_after: Arc::default() }
    }

    /// How long a refusal has asked us to wait (RFC 8555 §6.6).
    pub fn retry_after(&self) -> Seconds {
        Seconds::from_seconds(self.retry_after.load(Ordering::Relaxed))
    }

    pub async fn register(&self) -> Result<StoredAccount, Failure> {
        let contact = self.contact();
        let contact = contact.as_deref();
        let account = NewAccount {
            contact: contact.as_slice(),
            terms_of_service_agreed: true,
            only_return_existing: false,
        };
        let binding = self.settings.external_account.as_ref().and_then(|it| it.key());
        let directory = self.settings.directory.clone();
        let (account, credentials) =
            self.builder().create(&account, directory, binding.as_ref()).await?;
        Ok(StoredAccount {
            url: account.id().to_owned(),
            key: base64url::encode(credentials.private_key().secret_pkcs8_der()),
            contact: self.settings.contact.clone(),
        })
    }

    /// RFC 8555 §7.3.2. Gives the account as the authority now has it.
    pub async fn update_contact(&self, stored: &StoredAccount) -> Result<StoredAccount, Failure> {
        let contact = self.contact();
        let contact = contact.as_deref();
        self.open(stored).await?.update_contacts(contact.as_slice()).await?;
        Ok(StoredAccount { contact: self.settings.contact.clone(), ..stored.clone() })
    }

    pub async fn order(&self, stored: &StoredAccount, name: &str) -> Result<PendingOrder, Failure> {
        let identifiers = [Identifier::Dns(name.to_owned())];
        let order = self.open(stored).await?.new_order(&NewOrder::new(&identifiers)).await?;
        Ok(PendingOrder { order, name: name.to_owned() })
    }

    async fn open(&self, stored: &StoredAccount) -> Result<Account, Failure> {
        let key = base64url::decode(&stored.key).ok_or("the stored account has no key")?;
        let directory = self.settings.directory.clone();
        Ok(self.builder().from_parts(stored.url.clone(), key.into(), directory).await?)
    }

    fn builder(&self) -> AccountBuilder {
        Account::builder_with_http(Box::new(self.clone()))
    }

    fn contact(&self) -> Option<String> {
        self.settings.contact.as_ref().map(|address| format!("mailto:{address}"))
    }

    async fn send(&self, request: Request<BodyWrapper<Bytes>>) -> Result<BytesResponse, Failure> {
        let (head, body) = request.into_parts();
        let (url, is_directory) = (head.uri.clone(), head.method == http::Method::GET);
        if url.scheme_str() != Some("https") {
            return Err(format!("the authority names {url}, which is not https").into());
        }
        let request = Request::from_parts(head, body.collect().await?.to_bytes());
        let response = self.outbound.send(request, Reach::Anywhere).await;
        let mut response = response.map_err(|error| format!("{url}: {error}"))?;
        if let Some(seconds) =
            response.headers_mut().remove(RETRY_AFTER).and_then(|it| self.wait(&it))
        {
            response.headers_mut().insert(RETRY_AFTER, seconds.into());
            if !response.status().is_success() {
                self.retry_after.fetch_max(seconds, Ordering::Relaxed);
            }
        }
        let status = response.status();
        // The client library reads every refusal as a problem document, and a directory whatever its status.
        if !status.is_success() && (is_directory || !response.body().starts_with(b"{")) {
            return Err(format!("{url}: the answer has status {status}").into());
        }
        Ok(response.map(Full::new).into())
    }

    /// RFC 9110 §10.2.3.
    fn wait(&self, retry_after: &HeaderValue) -> Option<u32> {
        let text = retry_after.to_str().ok()?.trim();
        let until_date = || {
            let date = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
            i64::try_from(date.as_secs()).ok()?.checked_sub(self.clock.now().0)
        };
        text.parse::<i64>().ok().or_else(until_date)?.min(LONGEST_RETRY_AFTER).try_into().ok()
    }
}

impl HttpClient for Authority {
    fn request(
        &self,
        request: Request<BodyWrapper<Bytes>>,
    ) -> Pin<Box<dyn Future<Output = Result<BytesResponse, Error>> + Send>> {
        let authority = self.clone();
        Box::pin(async move { authority.send(request).await.map_err(Error::Other) })
    }
}

impl PendingOrder {
    /// The digest that a listener must show. `None` if the authority remembers an earlier proof.
    pub async fn challenge(&mut self) -> Result<Option<[u8; 32]>, Failure> {
        let mut authorizations = self.order.authorizations();
        let Some(mut authorization) = authorizations.next().await.transpose()? else {
            return Ok(None);
        };
        if authorization.status == AuthorizationStatus::Valid {
            return Ok(None);
        }
        let challenge = authorization.challenge(ChallengeType::TlsAlpn01);
        let challenge =
            challenge.ok_or("the authority does not offer the challenge tls-alpn-01")?;
        let proof = challenge.key_authorization();
        let digest = <[u8; 32]>::try_from(proof.digest().as_ref())?;
        Ok(Some(digest))
    }

    /// Asks the authority to connect, and waits for its verdict.
    pub async fn validate(&mut self) -> Result<(), Failure> {
        let mut authorizations = self.order.authorizations();
        if let Some(mut authorization) = authorizations.next().await.transpose()?
            && let Some(mut challenge) = authorization.challenge(ChallengeType::TlsAlpn01)
        {
            challenge.set_ready().await?;
        }
        if self.order.poll_ready(&POLLING).await? == OrderStatus::Ready {
            return Ok(());
        }
        // Only the challenge says what went wrong.
        let mut authorizations = self.order.authorizations();
        if let Some(mut authorization) = authorizations.next().await.transpose()? {
            let state = authorization.refresh().await?;
            if let Some(problem) = state.challenges.iter().find_map(|it| it.error.clone()) {
                return Err(problem.into());
            }
        }
        Err("the authority refused the order, and gave no reason".into())
    }

    pub async fn certificate(mut self) -> Result<StoredCertificate, Failure> {
        let (request, key) = record::request_for(&self.name)?;
        self.order.finalize_csr(&request).await?;
        let chain = self.order.poll_certificate(&POLLING).await?;
        Ok(StoredCertificate { chain, key: key.to_string() })
    }
}

pub fn has_lost_the_account(failure: &Failure) -> bool {
    matches!(
        failure.downcast_ref::<Error>(),
        Some(Error::Api(problem)) if problem.r#type.as_deref() == Some(NO_SUCH_ACCOUNT)
    )
}
