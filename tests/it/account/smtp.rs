//! An SMTP server on loopback that keeps what it is given (RFC 5321).

use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use regex::Regex;
use rustls::ServerConfig;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;

const TAKEN: &str = "250 ok";

pub struct Smtp {
    port: u16,
    security: &'static str,
    state: Arc<Mutex<State>>,
    _server: JoinSet<()>,
}

#[derive(Default)]
struct State {
    letters: Vec<Letter>,
    /// Of the conversations that have ended, the commands besides EHLO and STARTTLS.
    commands: Vec<Vec<String>>,
    /// The start of a command, or a dot for the message's end, and the reply. An empty one is never sent.
    odd_reply: Option<(&'static str, &'static str)>,
}

#[derive(Debug)]
pub struct Letter {
    pub to: String,
    /// The message's headers, and its text part.
    pub text: String,
    pub html: String,
    /// The id and the content of an attached image.
    pub inline: Option<(String, Vec<u8>)>,
}

impl Smtp {
    pub async fn start() -> Self {
        Self::listen("none", None).await
    }

    pub async fn start_tls(security: &'static str, tls: Arc<ServerConfig>) -> Self {
        Self::listen(security, Some(tls.into())).await
    }

    async fn listen(security: &'static str, tls: Option<TlsAcceptor>) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (port, state) = (socket.local_addr().unwrap().port(), Arc::<Mutex<State>>::default());
        let (mut server, shared) = (JoinSet::new(), state.clone());
        server.spawn(async move {
            while let Ok((stream, _)) = socket.accept().await {
                let (tls, state) = (tls.clone(), shared.clone());
                tokio::spawn(async move {
                    let mut commands = Vec::new();
                    let _ = greet(stream, security, tls, (&state, &mut commands)).await;
                    state.lock().unwrap().commands.push(commands);
                });
            }
        });
        Self { port, security, state, _server: server }
    }

    pub fn table(&self) -> String {
        format!(
            "[smtp]\nhost = '127.0.0.1'\nport = {}\nsecurity = '{}'\nfrom = 'login@example.com'\n",
            self.port, self.security
        )
    }

    /// What to answer every recipient with, in place of 250.
    pub fn refuse_with(&self, reply: Option<&'static str>) {
        self.answer("RCPT", reply);
    }

    pub fn answer(&self, command: &'static str, reply: Option<&'static str>) {
        self.state.lock().unwrap().odd_reply = reply.map(|reply| (command, reply));
    }

    pub fn first_conversation(&self) -> Option<Vec<String>> {
        self.state.lock().unwrap().commands.first().cloned()
    }

    pub fn take(&self) -> Vec<Letter> {
        std::mem::take(&mut self.state.lock().unwrap().letters)
    }

    #[track_caller]
    pub fn only_letter_to(&self, address: &str) -> Letter {
        let [letter] = self.take().try_into().unwrap();
        let letter: Letter = letter;
        assert_eq!(letter.to, address);
        letter
    }
}

impl Letter {
    fn parse(to: &str, message: &str) -> Self {
        let boundary = Regex::new(r"(?m)^--[A-Za-z0-9]{20,}(--)?\n").unwrap();
        let mut parts = boundary.split(message);
        let text = parts.next().unwrap().to_owned();
        let mut letter = Self { to: to.to_owned(), text, html: String::new(), inline: None };
        for part in parts {
            let Some((headers, body)) = part.split_once("\n\n") else { continue };
            let header = |name: &str| headers.lines().find_map(|line| line.strip_prefix(name));
            let body = decode(body, header("Content-Transfer-Encoding: ").unwrap_or_default());
            match (header("Content-Type: ").unwrap_or_default(), header("Content-ID: ")) {
                ("text/plain; charset=utf-8", _) => letter.text += str::from_utf8(&body).unwrap(),
                ("text/html; charset=utf-8", _) => letter.html = String::from_utf8(body).unwrap(),
                (_, Some(id)) => letter.inline = Some((id.to_owned(), body)),
                _ => {}
            }
        }
        letter
    }

    pub fn link(&self) -> String {
        Regex::new(r"http://\S+").unwrap().find(&self.text).unwrap().as_str().to_owned()
    }
}

/// RFC 2045 §6.
fn decode(body: &str, encoding: &str) -> Vec<u8> {
    match encoding {
        "base64" => STANDARD.decode(body.replace('\n', "")).unwrap(),
        "quoted-printable" => {
            let escaped = body.replace("=\n", "").replace('%', "%25").replace('=', "%");
            percent_encoding::percent_decode_str(&escaped).collect()
        }
        _ => body.into(),
    }
}

type Records<'a> = (&'a Mutex<State>, &'a mut Vec<String>);

async fn greet(
    mut stream: TcpStream,
    security: &str,
    tls: Option<TlsAcceptor>,
    records: Records<'_>,
) -> std::io::Result<()> {
    const GREETING: &[u8] = b"220 ready\r\n";
    if security != "tls" {
        stream.write_all(GREETING).await?;
    }
    let Some(tls) = tls else { return converse(stream, records).await };
    if security == "starttls" {
        for reply in [b"250-here\r\n250 STARTTLS\r\n", GREETING] {
            BufReader::new(&mut stream).read_line(&mut String::new()).await?;
            stream.write_all(reply).await?;
        }
    }
    let mut stream = tls.accept(stream).await?;
    if security == "tls" {
        stream.write_all(GREETING).await?;
    }
    converse(stream, records).await
}

async fn converse(
    stream: impl AsyncRead + AsyncWrite,
    (state, commands): Records<'_>,
) -> std::io::Result<()> {
    let (reader, mut writer) = tokio::io::split(stream);
    let (mut lines, mut to) = (BufReader::new(reader).lines(), String::new());
    while let Some(command) = lines.next_line().await? {
        commands.extend(Some(command.clone()).filter(|it| !it.starts_with("EHLO")));
        let odd_reply = state.lock().unwrap().odd_reply;
        let reply_to = |line: &str| match odd_reply {
            Some((start, reply)) if line.starts_with(start) => reply,
            _ => TAKEN,
        };
        let mut reply = reply_to(&command);
        if let Some(address) = command.strip_prefix("RCPT TO:") {
            to = address.trim_matches(['<', '>']).to_owned();
        } else if command == "DATA" {
            writer.write_all(b"354 go on\r\n").await?;
            let mut text = String::new();
            while let Some(line) = lines.next_line().await?.filter(|line| line != ".") {
                text += &format!("{line}\n");
            }
            reply = reply_to(".");
            if reply == TAKEN {
                state.lock().unwrap().letters.push(Letter::parse(&to, &text));
            }
        }
        if !reply.is_empty() {
            writer.write_all(format!("{reply}\r\n").as_bytes()).await?;
        }
    }
    Ok(())
}
