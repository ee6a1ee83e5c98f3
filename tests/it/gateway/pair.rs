//! A provider with a gateway beside it, and another gateway that runs alone and follows it.

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use super::rig::*;
use super::upstream::{read_until, send_raw};

pub const REVOKED: &str = "401 Key not authorized: token has been revoked";

pub struct Pair {
    pub postern: Postern,
    pub alone: Rig,
}

/// The API `orders` for the provider's access tokens. `orders:read` earns `all`, and nothing earns a default.
pub fn for_provider(site: &Site) -> Value {
    let scopes = json!({"jwt": {"scope_to_policy": {"orders:read": "all"}}});
    classic(
        json!({"jwt_source": site.url("/oauth/jwks"), "scopes": scopes, "jwt_default_policies": null}),
    )
}

pub fn following(issuer: &str, changes: &str) -> String {
    let entry = format!(
        "issuer = {issuer:?}\nclient_id = 'gateway'\nclient_secret = {:?}",
        secret_of("gateway")
    );
    format!("\n[[gateway.issuers]]\n{}", with_defaults(&entry, changes))
}

impl Pair {
    pub async fn start(toml: &str) -> Self {
        Self::serving(toml, "", for_provider).await
    }

    /// `gateway` continues both `[gateway]` tables; `{issuer}` in it is the provider's.
    pub async fn serving(toml: &str, gateway: &str, api: impl Fn(&Site) -> Value) -> Self {
        let (mut postern, mut alone) = (Postern::stopped().await, Rig::stopped().await);
        let issuer = format!("http://localhost:{}", postern.http.address.port());
        let gateway = gateway.replace("{issuer}", &issuer);
        let own = format!("[gateway]\nlisten = '127.0.0.1:0'\naccess_log = 'off'\n{gateway}");
        postern.configure(
            &[toml, &cast(), &client("gateway", "introspect_all = true"), &own].join("\n"),
        );
        let policies = json!({"menu": allowing("/menu", &["GET"])});
        alone.api(&api(&postern));
        alone.policies(policies);
        for file in ["apps/orders.json", "policies.json"] {
            postern.home.write(file, alone.home.read(file));
        }
        postern.restart().await;
        alone.configure(&(gateway + &following(&postern.issuer, "")));
        alone.clock = postern.clock.clone();
        alone.restart().await;
        Self { postern, alone }
    }

    pub fn gateways(&self) -> [Http; 2] {
        [self.postern.gateway(), self.alone.http()]
    }

    /// Lets both hear of what has happened.
    pub async fn tick(&self) {
        self.postern.tick().await;
        self.alone.tick().await.unwrap();
    }

    pub async fn pass(&self, seconds: u64) {
        self.alone.pass(seconds);
        self.tick().await;
    }

    pub async fn run(&self, words: &str) {
        self.postern.run(words).await.ok();
        self.tick().await;
    }

    pub async fn sign_in(&self, client_id: &str) -> Value {
        self.postern.app(client_id).sign_in(&[("scope", "openid orders:read")]).await
    }

    /// The outcome at both gateways, which must agree, of the access token among `tokens`.
    pub async fn outcome(&self, tokens: &Value) -> String {
        let call = |gateway: Http| gateway.get("/orders/items").bearer(tokens.text("access_token"));
        let [beside, alone] = self.gateways().map(call);
        let outcome = beside.await.outcome();
        assert_eq!(alone.await.outcome(), outcome);
        outcome
    }
}

pub async fn open_websocket(gateway: &Http, header: &str) -> TcpStream {
    let head = format!(
        "GET /orders/switch HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n{header}\r\n\r\n"
    );
    let mut socket = send_raw(gateway.address, &head).await;
    assert_contains(&read_until(&mut socket, "\r\n\r\n").await, "HTTP/1.1 101");
    socket
}

pub async fn echoes(socket: &mut TcpStream) -> bool {
    socket.write_all(b"ping.").await.is_ok() && read_until(socket, ".").await == "ping."
}

/// Returns once the gateway has closed the connection.
pub async fn closed(socket: &mut TcpStream) -> String {
    let rest = tokio::time::timeout(std::time::Duration::from_secs(60), read_until(socket, "\0"));
    rest.await.expect("it stayed open")
}
