//! An SMTP server on loopback that keeps what it is given (RFC 5321).

use std::sync::{Arc, Mutex};

use regex::Regex;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;

const TAKEN: &str = "250 ok";

pub struct Smtp {
    port: u16,
    state: Arc<Mutex<State>>,
    _server: JoinSet<()>,
}

#[derive(Default)]
struct State {
    letters: Vec<Letter>,
    /// The start of a command, or a dot for the message's end, and the reply. An empty one is never sent.
    odd_reply: Option<(&'static str, &'static str)>,
}

#[derive(Debug)]
pub struct Letter {
    pub to: String,
    /// With its headers.
    pub text: String,
}

impl Smtp {
    pub async fn start() -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (port, state) = (socket.local_addr().unwrap().port(), Arc::<Mutex<State>>::default());
        let (mut server, shared) = (JoinSet::new(), state.clone());
        server.spawn(async move {
            while let Ok((stream, _)) = socket.accept().await {
                tokio::spawn(converse(stream, shared.clone()));
            }
        });
        Self { port, state, _server: server }
    }

    pub fn table(&self) -> String {
        format!(
            "[smtp]\nhost = '127.0.0.1'\nport = {}\nsecurity = 'none'\nfrom = 'login@example.com'\n",
            self.port
        )
    }

    /// What to answer every recipient with, in place of 250.
    pub fn refuse_with(&self, reply: Option<&'static str>) {
        self.answer("RCPT", reply);
    }

    pub fn answer(&self, command: &'static str, reply: Option<&'static str>) {
        self.state.lock().unwrap().odd_reply = reply.map(|reply| (command, reply));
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
    pub fn link(&self) -> String {
        Regex::new(r"http://\S+").unwrap().find(&self.text).unwrap().as_str().to_owned()
    }
}

async fn converse(mut stream: TcpStream, state: Arc<Mutex<State>>) -> std::io::Result<()> {
    let (reader, mut writer) = stream.split();
    let (mut lines, mut to) = (BufReader::new(reader).lines(), String::new());
    writer.write_all(b"220 ready\r\n").await?;
    while let Some(command) = lines.next_line().await? {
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
            // As much of quoted-printable as ASCII needs.
            let text = text.replace("=\n", "").replace("=3D", "=");
            reply = reply_to(".");
            if reply == TAKEN {
                state.lock().unwrap().letters.push(Letter { to: to.clone(), text });
            }
        }
        if !reply.is_empty() {
            writer.write_all(format!("{reply}\r\n").as_bytes()).await?;
        }
    }
    Ok(())
}
