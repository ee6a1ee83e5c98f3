//! A server inside the test, on a clock that the test moves.

use std::net::TcpListener;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use postern::harness::{Clock, Server};
use serde_json::Value;

use super::{
    App, Auth, Browser, Home, Http, Jwt, Members, Output, Request, cast, secret_of, sorted,
    with_defaults,
};

/// It listens on a free port, which `{port}` in its configuration stands for.
pub struct Postern {
    server: Option<Server>,
    pub site: Site,
    pub home: Arc<Home>,
    /// Held across restarts, so that no other test takes the port.
    socket: TcpListener,
    /// The name of its configuration in `home`.
    file: &'static str,
}

/// One provider, as its clients see it.
#[derive(Clone)]
pub struct Site {
    pub issuer: String,
    pub http: Http,
    pub clock: Clock,
}

impl Postern {
    /// With the users and clients of [`cast`] after `toml`.
    pub async fn start(toml: &str) -> Self {
        Self::start_bare(&format!("{toml}\n{}", cast())).await
    }

    pub async fn start_bare(toml: &str) -> Self {
        let mut postern = Self::stopped().await;
        postern.configure(toml);
        postern.restart().await;
        postern
    }

    /// For a test that writes files first. It goes on with `configure` and `restart`.
    pub async fn stopped() -> Self {
        Self::stopped_in(Home::new().await)
    }

    pub fn stopped_in(home: Home) -> Self {
        Self::on_a_free_port(Arc::new(home), Clock::manual(Clock::system().now().0))
    }

    /// Why a server does not start with `toml`.
    pub async fn refusal_of(&mut self, toml: &str) -> String {
        self.configure(toml);
        self.try_restart().await.expect_err(toml)
    }

    /// Another node on the same configuration, database and clock.
    pub async fn second_node(&self) -> Self {
        let mut node = Self::on_a_free_port(self.home.clone(), self.clock.clone());
        node.site.issuer = self.issuer.clone();
        node.restart().await;
        node
    }

    /// A node that reads `file`, which is written as a copy of today's configuration.
    pub async fn node_with_a_copy(&self, file: &'static str) -> Self {
        self.home.write(file, self.home.read("postern.toml"));
        let mut node = Self { file, ..Self::on_a_free_port(self.home.clone(), self.clock.clone()) };
        node.site.issuer = self.issuer.clone();
        node.restart().await;
        node
    }

    /// Rewrites the configuration, for `reload` or `restart` to read.
    pub fn configure(&mut self, toml: &str) {
        let toml = with_defaults(r#"issuer = "http://localhost:{port}""#, toml);
        let toml = toml.replace("{port}", &self.http.address.port().to_string());
        let line = toml.lines().find(|line| line.trim().starts_with("issuer =")).unwrap();
        self.site.issuer = line.split('"').nth(1).unwrap().to_owned();
        self.home.configure(&toml);
    }

    /// As [`Postern::start`], on a running server.
    pub async fn reconfigure(&mut self, toml: &str) {
        self.configure(&format!("{toml}\n{}", cast()));
        self.reload().await.unwrap();
    }

    pub async fn reload(&self) -> Result<(), String> {
        self.server().reload().await.map_err(|error| error.to_string())
    }

    pub async fn restart(&mut self) {
        self.try_restart().await.unwrap();
    }

    pub async fn try_restart(&mut self) -> Result<(), String> {
        self.stop().await;
        let (socket, file) = (self.socket.try_clone().unwrap(), self.home.path(self.file));
        let server = Server::start_on(socket, &file, self.clock.clone()).await;
        self.server = Some(server.map_err(|error| error.to_string())?);
        Ok(())
    }

    pub async fn stop(&mut self) {
        if let Some(server) = self.server.take() {
            server.stop().await;
        }
    }

    /// Runs the server's jobs once.
    pub async fn tick(&self) {
        self.server().tick().await.unwrap();
    }

    /// Moves the clock, then runs the jobs.
    pub async fn pass(&self, seconds: u64) {
        self.clock.advance(Duration::from_secs(seconds));
        self.tick().await;
    }

    /// Moves the clock on to the system's time, with which commands stamp what they write.
    pub async fn catch_up(&self) {
        self.pass((Clock::system().now().0 - self.now()).try_into().unwrap_or(0)).await;
    }

    /// Runs a command beside the server, and lets the server notice.
    pub async fn run(&self, words: &str) -> Output {
        let output = self.home.run(words).await;
        self.tick().await;
        output
    }

    pub fn gateway(&self) -> Http {
        Http::to(self.server().gateway_address().unwrap())
    }

    pub fn server(&self) -> &Server {
        self.server.as_ref().expect("the server is stopped")
    }

    fn on_a_free_port(home: Arc<Home>, clock: Clock) -> Self {
        let socket = TcpListener::bind("127.0.0.1:0").unwrap();
        let http = Http::to(socket.local_addr().unwrap());
        Self {
            server: None,
            file: "postern.toml",
            site: Site { issuer: String::new(), http, clock },
            home,
            socket,
        }
    }
}

impl Deref for Postern {
    type Target = Site;

    fn deref(&self) -> &Site {
        &self.site
    }
}

impl Site {
    /// Another provider of the same server.
    pub fn at(&self, issuer: &str) -> Self {
        Self { issuer: issuer.to_owned(), ..self.clone() }
    }

    pub fn now(&self) -> i64 {
        self.clock.now().0
    }

    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.issuer.trim_end_matches('/'))
    }

    pub fn get(&self, path: &str) -> Request {
        self.http.get(&self.url(path))
    }

    pub fn post(&self, path: &str) -> Request {
        self.http.post(&self.url(path))
    }

    pub async fn discovery(&self) -> Value {
        self.get("/.well-known/openid-configuration").await.ok()
    }

    /// A URL that clients find through discovery, such as `revocation_endpoint`.
    pub async fn endpoint(&self, name: &str) -> String {
        self.discovery().await.text(name).to_owned()
    }

    pub async fn jwks(&self) -> Value {
        self.get("/oauth/jwks").await.ok()
    }

    pub fn userinfo(&self, access_token: &str) -> Request {
        self.get("/oauth/userinfo").bearer(access_token)
    }

    /// With the access token among `tokens`.
    pub fn userinfo_for(&self, tokens: &Value) -> Request {
        self.userinfo(tokens.text("access_token"))
    }

    /// Of the published signing keys, sorted.
    pub async fn kids(&self) -> Vec<String> {
        let jwks = self.jwks().await;
        let signing = jwks["keys"].as_array().unwrap().iter().filter(|key| key["use"] == "sig");
        sorted(signing.map(|key| key.text("kid").to_owned()))
    }

    /// The claims of a token that the published keys verify.
    pub async fn verify(&self, token: &str) -> Value {
        let jwt = Jwt::parse(token);
        assert!(jwt.is_signed_by(&self.jwks().await), "no published key verifies {jwt:?}");
        jwt.claims
    }

    pub fn browser(&self) -> Browser {
        Browser::new(self.clone())
    }

    /// The relying party behind a fixture client.
    pub fn app(&self, client_id: &str) -> App {
        App {
            site: self.clone(),
            id: client_id.to_owned(),
            auth: Auth::Basic(secret_of(client_id)),
            redirect_uri: format!("https://{client_id}.example/cb"),
        }
    }

    pub fn public_app(&self, client_id: &str) -> App {
        self.app(client_id).using(Auth::None)
    }
}
