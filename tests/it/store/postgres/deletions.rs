//! Deleting a user or a client locks its row and then all that belongs to it. Nothing may lock those the other way round.

use super::*;

struct Scene {
    postern: Postern,
    api: AdminApi,
    logouts: Mock,
}

impl Scene {
    async fn start() -> Self {
        let postern = on_postgres().await;
        postern.run("admin add alice").await.ok();
        let api = AdminApi::of(&postern, &postern, "alice").await;
        Self { postern, api, logouts: Mock::start().await }
    }

    /// Adds a client and a user, both named `name`, and signs the one in to the other.
    async fn signed_in(&self, name: &str) -> (App, Browser, Value) {
        let client = json!({
            "client_id": name, "token_endpoint_auth_method": "none", "access_token_format": "opaque",
            "redirect_uris": [format!("https://{name}.example/cb")],
            "grant_types": ["authorization_code", "refresh_token"],
            "backchannel_logout_uri": self.logouts.url("/out"),
        });
        self.api.store("POST clients", client).await;
        self.api.store("POST users", json!({"username": name, "password": PASSWORD})).await;
        let (app, mut browser) = (self.postern.public_app(name), self.postern.browser());
        let tokens = app.sign_in_with(&mut browser, name, &[]).await;
        (app, browser, tokens)
    }

    /// Stops `request` at its first lock in `table`, and lets it go on once the deletion of `what` waits too.
    async fn crossed<T>(&self, request: impl IntoFuture<Output = T>, table: &str, what: &str) -> T {
        let mut holder = self.postern.home.database.connect().await;
        let lock = format!("BEGIN; SELECT 1 FROM {table} FOR UPDATE");
        holder.execute(sqlx::AssertSqlSafe(lock)).await.unwrap();
        let deletion = async {
            until_waiting(&self.postern, 1).await;
            let release = async {
                until_waiting(&self.postern, 2).await;
                holder.execute("ROLLBACK").await.unwrap();
            };
            tokio::join!(self.api.call(&format!("DELETE {what}")), release).0
        };
        let (outcome, deleted) = tokio::join!(request, deletion);
        assert_eq!(deleted.status, 200, "{what}: {deleted:?}");
        outcome
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn deleting_a_user_or_a_client_does_not_deadlock_with_a_refresh() {
    let scene = Scene::start().await;
    for (kind, name) in [("users", "carol"), ("clients", "wiki")] {
        let (app, _, tokens) = scene.signed_in(name).await;
        let what = format!("{kind}/{name}");
        let renewed = scene.crossed(app.refresh(&tokens, &[]), "refresh_tokens", &what).await.ok();
        scene.postern.tick().await;
        scene.postern.userinfo_for(&renewed).await.assert_status(401);
        for table in ["grants", "refresh_tokens"] {
            assert_eq!(scene.postern.home.database.count(table).await, 0, "{table}");
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn deleting_a_client_does_not_deadlock_with_a_new_grant() {
    let scene = Scene::start().await;
    let (app, mut browser, _) = scene.signed_in("wiki").await;
    scene.crossed(browser.open(&app.url(&[])), "consents", "clients/wiki").await.granted();
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn deleting_a_client_does_not_deadlock_with_the_end_of_a_sign_in_there() {
    let scene = Scene::start().await;
    for (name, call) in
        [("wiki", "POST users/wiki/disable"), ("blog", "DELETE users/blog/consents/blog")]
    {
        scene.signed_in(name).await;
        let what = format!("clients/{name}");
        let reply = scene.crossed(scene.api.call(call), "app_sessions", &what).await;
        assert!(reply.status < 300, "{call}: {reply:?}");
    }
    let (_, mut browser, tokens) = scene.signed_in("chat").await;
    let hint = [("id_token_hint", tokens.text("id_token"))];
    scene.crossed(browser.log_out(&hint), "app_sessions", "clients/chat").await.assert_notice(200);
}
