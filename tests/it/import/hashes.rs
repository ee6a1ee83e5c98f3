//! Other systems' password hashes.

use super::*;

const HASHES: [&str; 11] = [
    BCRYPT,
    "$2a$04$1p0C4Ypkll8TCXVQ0rRJnui/kgFkGbBedXJHfXMpNRXGoJ9xTDpVK",
    "$2y$04$.3ZSMzqllCqYUh2vZ44QPOsPKYixumduQ4ezZELy1S2cIrIyDrU7q",
    "pbkdf2_sha256$1000$Zq3vLk8sYw1TnB5x$x5gRbRBfkHpot+CR0yaZq8q/MXEAnFImhGTF9Ek2s0w=",
    "pbkdf2_sha1$1000$Zq3vLk8sYw1TnB5x$yY1kSrGo5uMQbYkibDt5jUps5Gc=",
    "bcrypt_sha256$$2b$04$wIgzhIvGppmm14ntCvPiTeMmHUhQKrX4qGwDwJdbgEcWJA7ajN0gi",
    "bcrypt$$2b$04$jJ6HStzNzKz/M3IHFypp5uV4/8FfQXSVAQ2rYfi.GrxV41s8mQMaO",
    "argon2$argon2id$v=19$m=64,t=2,p=8$WnEzdkxrOHNZdzFUbkI1eA$0Tgsx+vE6HuyEidxucajlRIhIVIXZGb0Fz1HjPUDAvA",
    "$argon2i$v=16$m=32,t=2,p=1$MDEyMzQ1Njc4OWFiY2RlZg$3/biMG59mPf5Bt78yCQEeyTZmdz179R7Q9tbj04K0L4",
    "$argon2d$v=19$m=32,t=2,p=2$MDEyMzQ1Njc4OWFiY2RlZg$BEG59cnq2Lz/yB9Cv7hR9w",
    "$pbkdf2-sha256$1000$MDEyMzQ1Njc4OWFiY2RlZg$IoVGsyL7w0r/q.plFoIYpSz04bEwlEe4NL4vihAfF18",
];

async fn stored_hash(postern: &Postern, name: &str) -> String {
    let sql = format!("SELECT password_hash FROM users WHERE username = '{name}'");
    String::from_utf8(postern.home.database.cells(&sql).await.remove(0)).unwrap()
}

#[tokio::test]
async fn each_kind_of_hash_works_and_is_upgraded_by_the_right_password_only() {
    let postern = Postern::start("").await;
    let rows = HASHES.iter().enumerate().map(|(index, hash)| format!("u{index},\"{hash}\"\n"));
    import(&postern.home, format!("Username,Password Hash\n{}", rows.collect::<String>()), "")
        .await
        .ok();
    for (index, hash) in HASHES.iter().enumerate() {
        let name = format!("u{index}");
        assert!(!is_let_in(&postern, &name, "password from before").await, "{hash}");
        assert_eq!(stored_hash(&postern, &name).await, *hash);
        assert!(is_let_in(&postern, &name, OLD_PASSWORD).await, "{hash}");
        let upgraded = stored_hash(&postern, &name).await;
        assert!(upgraded.starts_with("$argon2id$v=19$m=19456,t=2,p=1$"), "{hash}");
        assert!(is_let_in(&postern, &name, OLD_PASSWORD).await, "{hash}");
        assert_eq!(stored_hash(&postern, &name).await, upgraded);
    }
}

#[tokio::test]
async fn a_declared_foreign_hash_works_and_stays() {
    let postern = Postern::start(&user("carol", &format!("password_hash = {BCRYPT:?}"))).await;
    assert!(is_let_in(&postern, "carol", OLD_PASSWORD).await);
    assert_eq!(stored_hash(&postern, "carol").await, BCRYPT);
}

#[tokio::test]
async fn a_password_column_holds_passwords_or_hashes() {
    let postern = Postern::start("").await;
    let file =
        format!("username,password\nplain,'=short\nhashed,{BCRYPT}\nnone,\nbarred,!{:x<40}\n", "");
    let report = import(&postern.home, file, "--json").await.json();
    assert_eq!(noted(&report, "short enough"), ["plain"]);
    assert_eq!(noted(&report, "no password"), ["none", "barred"]);
    assert!(stored_hash(&postern, "plain").await.starts_with("$argon2id$"));
    assert!(is_let_in(&postern, "plain", "'=short").await);
    assert!(is_let_in(&postern, "hashed", OLD_PASSWORD).await);
    assert!(!is_let_in(&postern, "hashed", BCRYPT).await);
    assert!(!is_let_in(&postern, "none", "").await);
}

#[tokio::test]
async fn a_costly_damaged_or_unknown_hash_is_refused_and_never_shown() {
    let home = empty_home().await;
    let within = [BCRYPT.replace("$04$", "$15$"), HASHES[3].replace("$1000$", "$5000000$")];
    let file = format!("username,hash\na,{}\nb,{}\n", within[0], within[1]);
    import(&home, file, "--dry-run").await.ok();
    for (hash, message) in [
        (BCRYPT.replace("$04$", "$16$"), "cost is over 15"),
        (HASHES[3].replace("$1000$", "$5000001$"), "more than 5,000,000 rounds"),
        (HASHES[3].replace("$1000$", "$0$"), "damaged"),
        (HASHES[8].replace("m=32", "m=262145"), "more than 256 MiB"),
        (HASHES[8].replace("t=2", "t=33"), "32 passes"),
        (HASHES[8].replace("p=1", "p=4294967295"), "expected an Argon2 hash"),
        (BCRYPT[..50].to_owned(), "cut short"),
        (HASHES[3][..44].to_owned(), "cut short"),
        ("md5$saltsalt$5f4dcc3b5aa765d61d8327deb882cf99".into(), "expected an Argon2 hash"),
        ("5f4dcc3b5aa765d61d8327deb882cf99".into(), "expected an Argon2 hash"),
    ] {
        let output = import(&home, format!("username,password\nada,\"{hash}\"\n"), "").await;
        output.assert_failed(message);
        assert!(!output.stderr.contains(&hash[hash.len() - 12..]), "{output:?}");
    }
}
