//! Guessing passwords gets slow.

use crate::support::*;

/// A login page that can be posted again and again.
pub(super) struct Door(Browser, Page);

impl Door {
    pub async fn of(site: &Site) -> Self {
        let mut browser = site.browser();
        let page = browser.open(&site.app("shop").url(&[])).await;
        Self(browser, page)
    }

    /// Answered with 303 if right, 200 if wrong, and 429 if not even tried.
    pub fn knock(&self, username: &str, password: &str) -> Request {
        self.0.submission(&self.1, &[("username", username), ("password", password)])
    }

    async fn fail(&self, username: &str, times: usize) {
        for _ in 0..times {
            self.knock(username, "wrong").await.assert_status(200);
        }
    }
}

#[tokio::test]
async fn ten_failures_under_any_spelling_delay_that_account_alone() {
    let postern = Postern::start("").await;
    let door = Door::of(&postern).await;
    door.fail("alice", 9).await;
    door.knock("alice", PASSWORD).await.assert_status(303);
    for spelling in ["alice", "ALICE", " Alice", "ａｌｉｃｅ", "aLiCe "] {
        door.fail(spelling, 2).await;
    }
    let refusal = Page(door.knock("alice", PASSWORD).await);
    assert_eq!((refusal.status, refusal.kind()), (429, "login"));
    door.knock("bob", PASSWORD).await.assert_status(303);
    postern.pass(refusal.header("retry-after").parse().unwrap()).await;
    door.knock("alice", PASSWORD).await.assert_status(303);
}

#[tokio::test]
async fn the_delay_grows_and_is_over_within_a_quarter_of_an_hour() {
    let postern = Postern::start("").await;
    let door = Door::of(&postern).await;
    door.fail("alice", 10).await;
    for delay in [30, 60, 120, 240] {
        let refusal = door.knock("alice", "wrong").await;
        assert_eq!(refusal.assert_status(429).header("retry-after"), delay.to_string());
        postern.pass(delay).await;
        door.fail("alice", 1).await;
    }
    postern.pass(15 * MINUTE - 450).await;
    door.knock("alice", PASSWORD).await.assert_status(303);
}

#[tokio::test]
async fn an_unknown_name_is_throttled_like_a_real_one() {
    let postern = Postern::start("limits.failed_logins_per_account = 2").await;
    let door = Door::of(&postern).await;
    for username in ["alice", "nobody"] {
        door.fail(username, 2).await;
        assert_eq!(
            door.knock(username, "wrong").await.assert_status(429).header("retry-after"),
            "30"
        );
    }
}

#[tokio::test]
async fn guesses_sent_together_gain_at_most_one_try_per_core() {
    let postern = Postern::start("").await;
    let door = Door::of(&postern).await;
    let replies = race((0..100).map(|_| door.knock("alice", "wrong"))).await;
    let tried = replies.iter().filter(|reply| reply.status == 200).count();
    let cores = std::thread::available_parallelism().unwrap().get();
    assert!((10..10 + cores).contains(&tried), "{tried}");
    assert_eq!(replies.iter().filter(|reply| reply.status == 429).count(), 100 - tried);
}

#[tokio::test]
async fn an_address_gets_300_failures_a_minute() {
    let postern = Postern::start("limits.failed_logins_per_account = 1000").await;
    let door = Door::of(&postern).await;
    door.fail("bob", 299).await;
    door.knock("alice", PASSWORD).await.assert_status(303);
    door.fail("bob", 1).await;
    door.knock("alice", PASSWORD).await.assert_status(429);
    postern.pass(MINUTE).await;
    door.knock("alice", PASSWORD).await.assert_status(303);
}

#[tokio::test]
async fn only_a_listed_proxy_says_whose_address_it_is() {
    for (proxies, of_another_address) in [("[]", 429), ("['127.0.0.0/8']", 303)] {
        let toml = format!("trusted_proxies = {proxies}\nlimits.failed_logins_per_address = 1");
        let postern = Postern::start(&toml).await;
        let door = Door::of(&postern).await;
        let from = |chain, password| door.knock("alice", password).header("x-forwarded-for", chain);
        from("192.0.2.1", "wrong").await.assert_status(200);
        from("192.0.2.2, 192.0.2.1", PASSWORD).await.assert_status(429);
        from("192.0.2.2", PASSWORD).await.assert_status(of_another_address);
    }
}

#[tokio::test]
async fn a_tenants_providers_share_its_counters_and_other_tenants_do_not() {
    let providers =
        provider("http://sister.localhost", &format!("tenant = 'default'\n{}", client("shop", "")))
            + &provider("http://acme.localhost", &cast());
    let postern = Postern::start(&providers).await;
    Door::of(&postern).await.fail("alice", 10).await;
    for (issuer, status) in [("http://sister.localhost", 429), ("http://acme.localhost", 303)] {
        Door::of(&postern.at(issuer)).await.knock("alice", PASSWORD).await.assert_status(status);
    }
}

#[tokio::test]
async fn a_full_queue_turns_logins_away_without_counting_them() {
    let cores = std::thread::available_parallelism().unwrap().get();
    let limits = "limits = { waiting_logins_per_core = 1, failed_logins_per_account = 1 }";
    let postern = Postern::start(limits).await;
    let door = Door::of(&postern).await;
    let knock = |index| door.knock(&format!("nobody-{index}"), "wrong");
    assert!(race((0..cores).map(knock)).await.iter().all(|reply| reply.status == 200));

    let replies = race((cores..2 * cores + 100).map(knock)).await;
    assert!(replies.iter().all(|reply| [200, 503].contains(&reply.status)));
    let page = Page(replies.into_iter().find(|reply| reply.status == 503).unwrap());
    assert_eq!((page.kind(), page.header("retry-after")), ("login", "5"));
    let field = page.element("username").unwrap();
    door.knock(field.text("value"), "wrong").await.assert_status(200);
    door.knock("alice", PASSWORD).await.assert_status(303);
}

/// Unbounded, these would take 19 MiB each at once.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_flood_of_logins_takes_bounded_memory() {
    let home = Home::new().await;
    home.configure(&cast());
    let (process, site) = Process::serve(&home, &[]).await;
    let door = Door::of(&site).await;
    let (cores, before) =
        (std::thread::available_parallelism().unwrap().get(), process.peak_memory_mib());
    let flood = race((0..cores + 60).map(|index| door.knock(&format!("nobody-{index}"), "wrong")));
    let (replies, meanwhile) = tokio::join!(flood, site.app("shop").client_credentials(&[]));
    meanwhile.ok();
    assert!(replies.iter().all(|reply| reply.status == 200));
    let growth = process.peak_memory_mib() - before;
    assert!(growth < 200 + 40 * cores, "{growth} MiB");
}
