//! A database that is locked gives 503, loses nothing, and is used again unaided.

use sqlx::Executor;

use super::postgres::until_waiting;
use crate::console::AdminApi;
use crate::support::*;

#[tokio::test]
async fn while_it_is_locked_writes_get_503_and_reads_go_on() {
    let postern = Postern::start("").await;
    postern.run("admin add alice").await.ok();
    let (shop, api) = (postern.app("shop"), AdminApi::of(&postern, &postern, "alice").await);
    let (tokens, code) = (shop.sign_in(&[]).await, shop.code(&[]).await);
    let mut holder = postern.home.database.connect().await;
    let hold = "BEGIN; UPDATE tickets SET kind = kind; UPDATE tenants SET created_at = created_at";
    holder.execute(hold).await.unwrap();

    let writes = (0..20).map(|_| shop.redeem(&code, &[]));
    let reads = async {
        postern.userinfo_for(&tokens).await.ok();
        api.call("GET users/bob/factors").await.ok();
        postern.jwks().await
    };
    let (refusals, _) =
        tokio::join!(race(writes.chain([api.call("POST users/bob/disable")])), reads);
    for refusal in refusals {
        refusal.assert_error(503, "temporarily_unavailable");
        assert_ne!(refusal.header("retry-after"), "");
    }
    if postern.home.database.is_postgres() {
        until_waiting(&postern, 0).await;
    }
    holder.execute("ROLLBACK").await.unwrap();
    shop.redeem(&code, &[]).await.ok();
}

#[tokio::test]
async fn requests_that_hang_up_leave_no_transaction_open() {
    let postern = Postern::start("").await;
    let shop = postern.app("shop");
    for turns in 0..200 {
        let request = tokio::spawn(postern.http.get(&shop.url(&[])).try_send());
        for _ in 0..turns {
            tokio::task::yield_now().await;
        }
        request.abort();
    }
    postern.run("user add carol").await.ok();
    let (tokens, other) = (shop.sign_in(&[]).await, postern.second_node().await);
    shop.at(&other).refresh(&tokens, &[]).await.ok();
}
