//! The pages' languages: the catalogues, the choice among them, and an operator's own.

mod catalogues;
mod choice;
mod folder;

use crate::support::*;

/// The language that a page declares, to browsers and to caches alike.
#[track_caller]
fn language_of(page: &Page) -> String {
    let language = page.tags("html")[0].text("lang").to_owned();
    assert_eq!(page.header("content-language"), language);
    assert_eq!(page.header("vary"), "Accept-Language");
    language
}

async fn open_accepting(browser: &mut Browser, url: &str, accepted: &str) -> Page {
    let request = browser.request("GET", url).header("accept-language", accepted);
    browser.follow(request).await
}
