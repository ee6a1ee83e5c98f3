//! What the database keeps, hides and forgets.

mod backups;
mod durability;
mod groups;
mod master_key;
#[cfg(unix)]
mod mistakes;
mod outages;
mod purge;
mod relay;
mod releases;
mod restores;
mod sealing;

use crate::support::*;

const KEY_FILE: &str = "data/master.key";

/// A stopped server in an empty folder, with the configuration, master key, clock and backup of `old`.
async fn successor(old: &Postern, toml: &str) -> Postern {
    let mut new = Postern::stopped().await;
    new.site.clock = old.clock.clone();
    let (issuer, key) = (&old.issuer, old.home.read(KEY_FILE));
    new.configure(&format!(
        "issuer = {issuer:?}\nmaster_key = {:?}\n{toml}\n{}",
        key.trim(),
        cast()
    ));
    std::fs::copy(old.home.path("backup"), new.home.path("backup")).unwrap();
    new
}

/// Enough for many parts of a backup.
async fn add_many_events(home: &Home) {
    let sql = "INSERT INTO audit_events WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000)
               SELECT 'default', 'default', 'e' || i, 9000000000, 0, 'filler', 'Zoë', '', '', '', '{}', '' FROM n";
    home.database.execute(sql).await;
}

async fn contents(home: &Home) -> Vec<Vec<u8>> {
    sorted(home.database.dump().await)
}

async fn run(home: &Home, words: &str) -> String {
    home.run(words).await.ok().to_owned()
}
