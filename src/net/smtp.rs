//! Hands mail to the operator's SMTP server.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use lettre::message::Mailbox;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use lettre::{Address, AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use serde::Deserialize;

use super::OutboundSettings;
use crate::base::{self, Secret, random};

/// For one message, from connecting to the last reply.
const TIMEOUT: Duration = Duration::from_secs(30);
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
    /// Required, not merely tried.
    #[default]
    StartTls,
    Tls,
    None,
}

pub struct Mailer {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
}

#[derive(Debug)]
pub enum Unsent {
    ForNow(String),
    ForGood(String),
}

impl SmtpSettings {
    /// The key at fault, and what to write instead.
    pub fn fault(&self) -> Option<(&'static str, &'static str)> {
        let is_loopback =
            self.host == "localhost" || self.host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let is_host = self.host.parse::<IpAddr>().is_ok() || url::Host::parse(&self.host).is_ok();
        Some(match () {
            () if !is_host => ("host", "expected a host name or an address, without a port"),
            () if self.from.parse::<Mailbox>().is_err() => {
                ("from", r#"expected an address, such as "Acme <login@acme.example>""#)
            }
            () if self.username.is_some() != self.password.is_some() => {
                ("username", "set both username and password, or neither")
            }
            () if self.password.is_some() && self.security == Security::None && !is_loopback => {
                ("security", r#"the password would travel in the clear; use "starttls" or "tls""#)
            }
            () => return None,
        })
    }
}

impl Mailer {
    pub fn new(settings: &SmtpSettings, outbound: &OutboundSettings) -> Result<Self, String> {
        let parameters = || {
            let mut tls = TlsParameters::builder(settings.host.clone());
            if let Some(path) = &outbound.ca_file {
                let pem = base::text::read(path).map_err(|error| error.to_string())?;
                let authorities = Certificate::from_pem(pem.as_bytes());
                tls = tls.add_root_certificate(authorities.map_err(|error| error.to_string())?);
            }
            tls.build_rustls().map_err(|error| error.to_string())
        };
        let (tls, usual_port) = match settings.security {
            Security::StartTls => (Tls::Required(parameters()?), 587),
            Security::Tls => (Tls::Wrapper(parameters()?), 465),
            Security::None => (Tls::None, 25),
        };
        let from = settings.from.parse::<Mailbox>().map_err(|error| error.to_string())?;
        let mut builder = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(&settings.host)
            .port(settings.port.unwrap_or(usual_port))
            .hello_name(ClientId::Domain(from.email.domain().to_owned()))
            .tls(tls);
        if let (Some(username), Some(password)) = (&settings.username, &settings.password) {
            builder =
                builder.credentials(Credentials::new(username.clone(), password.expose().into()));
        }
        Ok(Self { transport: builder.build(), from })
    }

    /// `sender` is the name shown, unless `from` has one.
    pub async fn send(
        &self,
        sender: &str,
        to: &str,
        subject: &str,
        text: String,
    ) -> Result<(), Unsent> {
        let to: Address = to.parse().map_err(|_| Unsent::ForGood("it is no address".into()))?;
        let name = self.from.name.clone().unwrap_or_else(|| sender.to_owned());
        // RFC 3834 §5: no out-of-office reply is wanted.
        let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
        let message = Message::builder()
            .from(Mailbox::new(Some(name), self.from.email.clone()))
            .to(Mailbox::new(None, to))
            .subject(subject)
            .message_id(Some(format!("<{}@{}>", random::uuid(), self.from.email.domain())))
            .raw_header(HeaderValue::new(automatic, "auto-generated".into()))
            .header(lettre::message::header::MIME_VERSION_1_0)
            .header(ContentType::TEXT_PLAIN)
            .body(text)
            .map_err(|error| Unsent::ForGood(error.to_string()))?;
        match tokio::time::timeout(TIMEOUT, self.transport.send(message)).await {
            Ok(Ok(_)) => Ok(()),
            Ok(Err(error)) if is_about_the_recipient(&error) => {
                Err(Unsent::ForGood(base::describe(&error)))
            }
            Ok(Err(error)) => Err(Unsent::ForNow(base::describe(&error))),
            Err(_) => Err(Unsent::ForNow("the mail server took too long".into())),
        }
    }
}

/// Other refusals, such as of the sender or of relaying, are the operator's to mend, and the mail waits.
fn is_about_the_recipient(error: &lettre::transport::smtp::Error) -> bool {
    let text = std::error::Error::source(error).map(ToString::to_string).unwrap_or_default();
    let detail = text.split_whitespace().next().and_then(|word| word.strip_prefix("5."));
    match (error.status().map(u16::from), detail) {
        // RFC 3463 §3.2 and §3.3: an address other than the sender's, or a mailbox that is disabled.
        (Some(500..), Some(detail)) => {
            (detail.starts_with("1.") && !["1.7", "1.8"].contains(&detail)) || detail == "2.1"
        }
        // RFC 5321 §4.2.3. 552 may pass (§4.5.3.1.10), and 554 is also a greeting (§3.1).
        (code, _) => matches!(code, Some(550 | 551 | 553 | 556)),
    }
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
