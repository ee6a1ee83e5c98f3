//! Mail and logout notices share the outbox, and do not get in each other's way.

use super::*;
use crate::account::smtp::Smtp;

const INVITE: &str = "user invite erin --email erin@example.com";

fn wiki(logout_uri: &str) -> String {
    client("wiki", &format!("backchannel_logout_uri = {logout_uri:?}"))
}

async fn queued_kinds(home: &Home) -> Vec<Vec<u8>> {
    home.database.cells("SELECT kind FROM outbox ORDER BY kind").await
}

#[tokio::test]
async fn a_logout_receiver_that_hangs_holds_up_no_mail() {
    let (home, receiver, smtp) = (Home::new().await, Mock::start().await, Smtp::start().await);
    let timeout = "limits.fetch_timeout = '1h'\n".into();
    home.configure(&[timeout, smtp.table(), wiki(&receiver.hang("/out")), cast()].concat());
    let (_process, site) = Process::serve(&home, &[]).await;
    site.app("wiki").sign_in(&[]).await;
    run(&home, "user disable alice").await;
    eventually(async || receiver.requests().pop()).await;

    run(&home, INVITE).await;
    assert_eq!(eventually(async || smtp.take().pop()).await.to, "erin@example.com");
}

#[tokio::test]
async fn a_node_without_a_mail_server_leaves_mail_alone_and_sends_notices() {
    let (receiver, smtp) = (Mock::start().await, Smtp::start().await);
    let wiki = wiki(&receiver.answer("/out", 200, &[], ""));
    let mut postern = Postern::start(&(smtp.table() + &wiki)).await;
    postern.app("wiki").sign_in(&[]).await;
    run(&postern.home, INVITE).await;
    run(&postern.home, "user disable alice").await;

    postern.configure(&(wiki + &cast()));
    postern.restart().await;
    postern.catch_up().await;
    assert_eq!(receiver.requests().len(), 1);
    assert_eq!(queued_kinds(&postern.home).await, [b"mail"]);
    assert_eq!(postern.home.database.count("outbox WHERE attempts > 0").await, 0);
}

#[tokio::test]
async fn a_notice_goes_with_its_client_and_mail_stays() {
    let (receiver, smtp) = (Mock::start().await, Smtp::start().await);
    let postern = Postern::start(&(smtp.table() + &wiki(&receiver.url("/out")))).await;
    let home = &postern.home;
    postern.app("wiki").sign_in(&[]).await;
    run(home, INVITE).await;
    run(home, "user disable alice").await;
    assert_eq!(queued_kinds(home).await, [&b"logout"[..], b"mail"]);

    // As `client delete` does, which refuses a declared client.
    home.database.execute("DELETE FROM clients WHERE id = 'wiki'").await;
    assert_eq!(queued_kinds(home).await, [b"mail"]);
}

#[tokio::test]
async fn each_kind_backs_off_at_its_own_pace() {
    let (receiver, smtp) = (Mock::start().await, Smtp::start().await);
    smtp.refuse_with(Some("451 4.3.0 Try later"));
    let wiki = wiki(&receiver.answer("/out", 503, &[], ""));
    let postern = Postern::start(&(smtp.table() + &wiki)).await;
    let home = &postern.home;
    postern.app("wiki").sign_in(&[]).await;
    run(home, INVITE).await;
    run(home, "user disable alice").await;
    for (earlier_attempts, waits) in [(0, [1, 5]), (3, [8, 40]), (9, [512, 1800]), (99, [1800; 2])]
    {
        let due_now = format!("UPDATE outbox SET due_at = 0, attempts = {earlier_attempts}");
        home.database.execute(&due_now).await;
        postern.tick().await;
        let due = home.database.numbers("SELECT due_at FROM outbox ORDER BY kind").await;
        assert_eq!(due, waits.map(|wait| postern.now() + wait));
    }
}
