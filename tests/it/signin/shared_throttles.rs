//! Nodes on PostgreSQL share their throttles. On SQLite each has its own.

use super::throttle::Door;
use crate::account::smtp::Smtp;
use crate::support::*;

fn count(replies: &[Reply], status: u16) -> usize {
    replies.iter().filter(|reply| reply.status == status).count()
}

/// How many sets of counts two nodes have.
fn sets(postern: &Postern) -> usize {
    if postern.home.database.is_postgres() { 1 } else { 2 }
}

#[tokio::test]
async fn guesses_sent_to_two_nodes_at_once_get_no_more_tries() {
    let limits = "limits = { failed_logins_per_account = 3, failed_logins_per_address = 5 }";
    let one = Postern::start(limits).await;
    let other = one.second_node().await;
    let doors = [Door::of(&one).await, Door::of(&other).await];
    let guesses = (0..6).flat_map(|_| doors.iter().map(|door| door.knock("alice", "wrong")));
    let replies = race(guesses).await;
    assert_eq!((count(&replies, 200), count(&replies, 429)), (3 * sets(&one), 12 - 3 * sets(&one)));
    let names =
        (0..4).flat_map(|it| doors.iter().map(move |door| door.knock(&format!("u{it}"), "wrong")));
    assert_eq!(count(&race(names).await, 200), 2 * sets(&one));
    if sets(&one) == 2 {
        return assert_eq!(one.home.database.count("throttle_counts").await, 0);
    }

    // A node that has seen none of it refuses the right password too, and a sign-in clears the count for all.
    let third = one.second_node().await;
    let door = Door::of(&third).await;
    door.knock("alice", PASSWORD).await.assert_status(429);
    one.pass(60).await;
    // A node that has not polled the database for a minute serves nobody.
    other.tick().await;
    third.tick().await;
    door.knock("alice", PASSWORD).await.assert_status(303);
    for door in &doors {
        door.knock("alice", "wrong").await.assert_status(200);
    }

    // Without the table a node goes on from what it has seen.
    one.home.database.execute("ALTER TABLE throttle_counts RENAME TO away").await;
    for status in [200, 429] {
        doors[1].knock("alice", "wrong").await.assert_status(status);
    }
    doors[1].knock("bob", PASSWORD).await.assert_status(303);
}

#[tokio::test]
async fn mail_registrations_and_device_codes_are_shared_and_take_no_more_than_their_slots() {
    let smtp = Smtp::start().await;
    let limits = "limits = { registrations_per_hour = 2, device_codes_per_address = 2 }";
    let one =
        Postern::start(&format!("registration.mode = 'open'\n{limits}\n{}", smtp.table())).await;
    let other = one.second_node().await;
    let database = &one.home.database;
    let slots = if sets(&one) == 1 { 8192 * 16 } else { 0 };
    if slots > 0 {
        // Every slot for registrations is taken.
        let fill = format!(
            "INSERT INTO throttle_counts SELECT slot, 'x', 1, {0}, {0} + 3600
             FROM generate_series(2 * {slots}, 3 * {slots} - 1) AS slot",
            one.now()
        );
        database.execute(&fill).await;
    }
    let nodes = || [&one, &other].into_iter().cycle().take(8);
    let registrations = race(nodes().map(|node| node.register(json!({})))).await;
    assert_eq!(count(&registrations, 201), 2 * sets(&one));
    assert_eq!(database.count("throttle_counts").await, slots);

    let codes = race(nodes().map(|node| node.get("/device?user_code=BBBB-BBBB"))).await;
    assert_eq!((count(&codes, 200), count(&codes, 429)), (2 * sets(&one), 8 - 2 * sets(&one)));

    let mut resets = Vec::new();
    for node in nodes() {
        let mut browser = node.browser();
        let form = browser.open("/account/forgot").await;
        resets.push(browser.submission(&form, &[("username", "nobody")]));
    }
    assert_eq!(count(&race(resets).await, 200), 3 * sets(&one));
}
