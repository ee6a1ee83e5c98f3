//! Hands mail to the operator's SMTP server.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use lettre::message::Mailbox;
use lettre::message::header::{HeaderName, HeaderValue};
use lettre::transport::smtp::Error;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, CertificateStore, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::MailBodyParameter::EightBitMime;
use lettre::transport::smtp::extension::{ClientId, MailParameter};
use lettre::{Address, Message};
use serde::Deserialize;
use tokio::time::timeout;

use super::tls::Trust;
use super::{MailContent, OutboundSettings};
use crate::base::{self, Secret, random};

/// For one message, from connecting until the server has taken it.
const TIMEOUT: Duration = Duration::from_secs(30);
const QUIT_TIMEOUT: Duration = Duration::from_secs(1);
/// RFC 3463 §3.2 and §3.3, and RFC 7505 §4.1: no such mailbox or domain, or one that takes no mail.
const DEAD_RECIPIENT_CODES: [&str; 6] = ["5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1"];
/// How servers without those codes say the same.
const DEAD_RECIPIENT_PHRASES: [&str; 4] =
    ["no such user", "no such mailbox", "unknown user", "user unknown"];
/// RFC 5321 §4.5.3.1.3, less the angle brackets.
const LONGEST_ADDRESS: usize = 254;

/// The `[smtp]` table.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SmtpSettings {
    host: String,
    port: Option<u16>,
    #[serde(default)]
    security: Security,
    username: Option<String>,
    password: Option<Secret>,
    from: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Security {
    /// STARTTLS is required: there is no fallback to plain text.
    #[default]
    StartTls,
    Tls,
    None,
}

pub struct Mailer {
    server: (String, u16),
    security: Security,
    /// Unless `security` is none.
    tls: Option<(TlsParameters, Trust)>,
    credentials: Option<Credentials>,
    from: Mailbox,
}

/// Why a message was not delivered.
#[derive(Debug)]
pub enum DeliveryError {
    /// Another attempt may succeed.
    Transient(String),
    /// No attempt will succeed.
    Permanent(String),
}

impl SmtpSettings {
    /// The key at fault, and what to write instead.
    pub fn fault(&self) -> Option<(&'static str, &'static str)> {
        let is_loopback =
            self.host == "localhost" || self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let is_host = self.host.parse::<IpAddr>().is_ok() || url::Host::parse(&self.host).is_ok();
        if !is_host {
            return Some(("host", "expected a host name or an address, without a port"));
        }
        if self.from.parse::<Mailbox>().is_err() {
            return Some(("from", r#"expected an address, such as "Acme <login@acme.example>""#));
        }
        if self.username.is_some() != self.password.is_some() {
            return Some(("username", "set both username and password, or neither"));
        }
        if self.password.is_some() && self.security == Security::None && !is_loopback {
            let problem = r#"the password would travel in the clear; use "starttls" or "tls""#;
            return Some(("security", problem));
        }
        None
    }
}

impl Mailer {
    pub fn new(settings: &SmtpSettings, outbound: &OutboundSettings) -> Result<Self, String> {
        let parameters = || {
            // lettre takes no verifier of ours. It checks that the server holds the certificate's
            // key, and `connect` checks the certificate.
            let tls = TlsParameters::builder(settings.host.clone())
                .certificate_store(CertificateStore::None)
                .dangerous_accept_invalid_certs(true)
                .dangerous_accept_invalid_hostnames(true);
            let tls = tls.build_rustls().map_err(|error| error.to_string())?;
            Trust::load(outbound.ca_file.as_deref()).map(|trust| (tls, trust))
        };
        let (tls, usual_port) = match settings.security {
            Security::StartTls => (Some(parameters()?), 587),
            Security::Tls => (Some(parameters()?), 465),
            Security::None => (None, 25),
        };
        let login = settings.username.clone().zip(settings.password.as_ref());
        Ok(Self {
            server: (settings.host.clone(), settings.port.unwrap_or(usual_port)),
            security: settings.security,
            tls,
            credentials: login
                .map(|(name, password)| Credentials::new(name, password.expose().into())),
            from: settings.from.parse::<Mailbox>().map_err(|error| error.to_string())?,
        })
    }

    /// `sender` is the name shown, unless `from` has one.
    pub async fn send(
        &self,
        sender: &str,
        to: &str,
        content: MailContent,
    ) -> Result<(), DeliveryError> {
        let to: Address =
            to.parse().map_err(|_| DeliveryError::Permanent("it is no address".into()))?;
        let name = self.from.name.clone().unwrap_or_else(|| sender.to_owned());
        // RFC 3834 §5: no out-of-office reply is wanted.
        let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
        let message = Message::builder()
            .from(Mailbox::new(Some(name), self.from.email.clone()))
            .to(Mailbox::new(None, to.clone()))
            .subject(&content.subject)
            .message_id(Some(format!("<{}@{}>", random::uuid(), self.from.email.domain())))
            .raw_header(HeaderValue::new(automatic, "auto-generated".into()))
            .multipart(content.into_parts())
            .map_err(|error| DeliveryError::Permanent(error.to_string()))?;
        let mut connection = None;
        let delivery = async {
            let connection = connection.insert(self.connect().await?);
            self.transfer(connection, to, &message.formatted()).await
        };
        let outcome = timeout(TIMEOUT, delivery).await;
        let outcome = outcome
            .map_err(|_| DeliveryError::Transient("the mail server took too long".into()))?;
        // RFC 5321 §6.1: the reply to the message decides, whatever becomes of QUIT.
        if let Some(mut connection) = connection {
            let _ = timeout(QUIT_TIMEOUT, connection.abort()).await;
        }
        outcome
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, DeliveryError> {
        let name = ClientId::Domain(self.from.email.domain().to_owned());
        let parameters = self.tls.as_ref().map(|(parameters, _)| parameters);
        let tls_for = |security| parameters.filter(|_| self.security == security).cloned();
        let server = self.server.clone();
        let tls = tls_for(Security::Tls);
        let mut connection =
            AsyncSmtpConnection::connect_tokio1(server, None, &name, tls, None).await?;
        if let Some(tls) = tls_for(Security::StartTls) {
            connection.starttls(tls, &name).await?;
        }
        // Before anything but EHLO is sent.
        if let Some((_, trust)) = &self.tls {
            let verdict = trust.check_chain(connection.certificate_chain()?, &self.server.0);
            verdict.map_err(|error| DeliveryError::Transient(error.to_string()))?;
        }
        if let Some(credentials) = &self.credentials {
            connection.auth(DEFAULT_MECHANISMS, credentials).await?;
        }
        Ok(connection)
    }

    /// Command by command, because a refusal means something else after each.
    async fn transfer(
        &self,
        connection: &mut AsyncSmtpConnection,
        to: Address,
        message: &[u8],
    ) -> Result<(), DeliveryError> {
        let from = self.from.email.clone();
        // RFC 6531 §3.4. Only an address can be outside ASCII: all other text is encoded.
        let parameters = if message.is_ascii() {
            Vec::new()
        } else {
            vec![MailParameter::SmtpUtfEight, MailParameter::Body(EightBitMime)]
        };
        connection.command(Mail::new(Some(from), parameters)).await?;
        match connection.command(Rcpt::new(to, Vec::new())).await {
            Err(error) if is_dead_recipient(&error) => {
                return Err(DeliveryError::Permanent(base::describe(&error)));
            }
            reply => reply?,
        };
        connection.command(Data).await?;
        connection.message(message).await?;
        Ok(())
    }
}

/// A failure is temporary unless it is known to be permanent, so the mail is tried again.
impl From<Error> for DeliveryError {
    fn from(error: Error) -> Self {
        Self::Transient(base::describe(&error))
    }
}

/// Servers also refuse the sender and relaying at RCPT, with the same 550, so the status alone says nothing.
fn is_dead_recipient(error: &Error) -> bool {
    let reply = std::error::Error::source(error).map(ToString::to_string).unwrap_or_default();
    let reply = reply.to_lowercase();
    let is_named = match reply.split_whitespace().next().filter(|word| word.starts_with("5.")) {
        Some(code) => DEAD_RECIPIENT_CODES.contains(&code),
        None => DEAD_RECIPIENT_PHRASES.iter().any(|phrase| reply.contains(phrase)),
    };
    error.is_permanent() && is_named && !reply.contains("sender")
}

/// One plain mailbox: no quoting, routing or look-alike letters, which readers would parse differently.
pub fn is_email_address(text: &str) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"@.-_+'".contains(&byte);
    text.len() <= LONGEST_ADDRESS && text.bytes().all(is_plain) && text.parse::<Address>().is_ok()
}

impl fmt::Debug for Mailer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mailer").field("from", &self.from).finish_non_exhaustive()
    }
}
