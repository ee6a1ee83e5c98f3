//! A configuration that is split over files.

use crate::support::*;

const INCLUDE: &str = "include = ['lifetimes.toml', 'parts']\ntokens.id_token_lifetime = '2m'";

async fn split() -> Postern {
    let postern = Postern::stopped().await;
    postern.home.write("lifetimes.toml", "\u{feff}[tokens]\r\naccess_token_lifetime = '3m'\r\n");
    postern.home.write("parts/wiki.toml", client("wiki", ""));
    postern.home.write("parts/people.toml", user("carol", ""));
    for ignored in ["parts/.wiki.toml", "parts/wiki.toml~", "parts/README"] {
        postern.home.write(ignored, "this is not TOML");
    }
    postern
}

#[tokio::test]
async fn the_files_are_one_configuration_and_a_reload_reads_them_again() {
    let mut postern = split().await;
    postern.configure(&format!("{INCLUDE}\n{}", cast()));
    postern.restart().await;
    let wiki = postern.app("wiki");
    let tokens = wiki.sign_in_with(&mut postern.browser(), "carol", &[]).await;
    let id = jwt::claims(tokens.text("id_token"));
    assert_eq!((&tokens["expires_in"], &id["exp"]), (&180.into(), &(postern.now() + 120).into()));
    postern.app("shop").sign_in(&[]).await;

    // A volume that is not mounted must not remove all that it holds.
    std::fs::rename(postern.home.path("parts"), postern.home.path("away")).unwrap();
    assert_contains(&postern.reload().await.unwrap_err(), "include: cannot read");
    wiki.refresh(&tokens, &[]).await.ok();

    postern.home.write("parts/people.toml", user("carol", ""));
    postern.reload().await.unwrap();
    wiki.refresh(&tokens, &[]).await.assert_error(401, "invalid_client");
}

#[tokio::test]
async fn a_fault_is_told_with_its_own_file_and_line() {
    let mut postern = split().await;
    postern.configure(&format!("{INCLUDE}\n{}", cast()));
    for (content, message) in [
        (
            "\n[[clients]]\nclient_id = 'x'\nscopes = 'a'",
            "z.toml, line 4: clients[0].scopes: unknown key",
        ),
        (
            "[tokens]\naccess_token_lifetime = 1",
            "z.toml, line 2: tokens.access_token_lifetime: it is also set in lifetimes.toml, line 2",
        ),
        ("include = []", "z.toml, line 1: include: only the main file"),
        ("=", "z.toml, line 1: this is not TOML"),
        (&client("shop", ""), "clients[0].client_id: an earlier entry has this id"),
    ] {
        postern.home.write("parts/z.toml", content);
        postern.home.run("check").await.assert_failed(message);
    }
    assert_contains(&postern.refusal_of("include = 'parts'").await, "expected a list of files");
}
