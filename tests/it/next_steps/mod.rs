//! No page strands a person. The test browser checks every page that it sees; these tests follow the links.

mod demands;
mod lapsed;
mod pages;

use crate::support::*;

const WIKI: &str = "https://wiki.example/start";

/// Unlike `shop`, it has an address that a page can link to.
fn wiki(changes: &str) -> String {
    client("wiki", &format!("client_name = 'Wiki <b>'\nclient_uri = '{WIKI}'\n{changes}"))
}

/// Where the links on the page's card lead.
fn links(page: &Page) -> Vec<String> {
    let card = page.body.split("<main").nth(1).unwrap().split("</main>").next().unwrap();
    let card = Page(Reply { body: card.to_owned(), ..page.0.clone() });
    card.tags("a").iter().map(|link| link.text("href").to_owned()).collect()
}
