//! What strangers' refused requests leave in the audit log.

use crate::support::*;

#[tokio::test]
async fn an_address_gets_a_megabyte_of_the_audit_log_a_day() {
    let postern = Postern::start("trusted_proxies = ['127.0.0.0/8']").await;
    let url = postern.app("shop").url(&[("scope", &"s".repeat(4000))]);
    let refuse = |address| postern.http.get(&url).header("x-forwarded-for", address);
    let rows = async || {
        postern.pass(MINUTE).await;
        postern.home.database.count("audit_events WHERE kind = 'request.refused'").await
    };
    for _ in 0..20 {
        race((0..50).map(|_| refuse("192.0.2.1"))).await;
        rows().await;
    }
    let (flooded, database) = (rows().await, &postern.home.database);
    let cells = database.cells("SELECT * FROM audit_events WHERE is_refusal = 1").await;
    assert!(flooded < 1000 && cells.iter().map(Vec::len).sum::<usize>() < 1_000_000, "{flooded}");
    let notices = "audit_events WHERE kind = 'flood.refused' AND address = '192.0.2.1'";
    assert_eq!(database.count(notices).await, 1);

    refuse("192.0.2.2").await;
    assert_eq!(rows().await, flooded + 1);
    postern.pass(DAY).await;
    refuse("192.0.2.1").await;
    assert_eq!(rows().await, flooded + 2);
}
