//! A browser without JavaScript, which keeps cookies, fills in forms, and never leaves the provider.

use std::collections::BTreeMap;
use std::ops::Deref;
use std::sync::LazyLock;

use regex::{Captures, Regex};
use serde_json::{Map, Value};
use url::Url;

use super::{App, Fields, Members, PASSWORD, Reply, Request, Site, encode, overlaid};

static TAG: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"<(\w+)([^>]*)>").unwrap());
static ATTRIBUTE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r#"([\w-]+)(?:="([^"]*)")?"#).unwrap());
static ENTITY: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"&(#\d+|amp|lt|gt|quot);").unwrap());

#[derive(Clone)]
pub struct Browser {
    pub site: Site,
    pub cookies: BTreeMap<String, String>,
}

/// Where the browser has come to rest: a page, or a redirect that leads away from the provider.
#[derive(Clone, Debug)]
pub struct Page(pub Reply);

#[derive(Clone, Debug)]
pub struct Form {
    pub action: String,
    pub hidden: Vec<(String, String)>,
}

/// What arrives at the app.
#[derive(Debug)]
pub struct Callback {
    /// `query`, `fragment` or `form_post`.
    pub mode: &'static str,
    /// Without its query and fragment.
    pub uri: String,
    pub params: Value,
}

impl Browser {
    pub(super) fn new(site: Site) -> Self {
        Self { site, cookies: BTreeMap::new() }
    }

    pub async fn open(&mut self, url: &str) -> Page {
        self.follow(self.request("GET", url)).await
    }

    /// Posts the page's form with its hidden fields and `fields`.
    pub async fn submit(&mut self, page: &Page, fields: Fields<'_>) -> Page {
        self.follow(self.submission(page, fields)).await
    }

    /// Follows the page's link with this id.
    pub async fn click(&mut self, page: &Page, id: &str) -> Page {
        self.open(&page.link(id)).await
    }

    pub async fn log_in(&mut self, page: &Page, username: &str) -> Page {
        assert_eq!(page.kind(), "login", "{page:?}");
        self.submit(page, &[("username", username), ("password", PASSWORD)]).await
    }

    pub async fn allow(&mut self, page: &Page) -> Page {
        assert_eq!(page.kind(), "question", "{page:?}");
        self.submit(page, &[("decision", "allow")]).await
    }

    /// Opens `url`, signs in if asked to, and allows what is asked.
    pub async fn go_through(&mut self, url: &str, username: &str) -> Page {
        let mut page = self.open(url).await;
        if page.kind() == "login" {
            page = self.log_in(&page, username).await;
        }
        if page.kind() == "question" {
            page = self.allow(&page).await;
        }
        page
    }

    /// Opens the end-session endpoint.
    pub async fn log_out(&mut self, fields: Fields<'_>) -> Page {
        let query = encode(&overlaid(&[], fields));
        self.open(&self.site.url(&format!("/oauth/logout?{query}"))).await
    }

    /// Whether an app that has consent gets a code silently.
    pub async fn is_signed_in_at(&mut self, app: &App) -> bool {
        let answer = self.open(&app.url(&[("prompt", "none")])).await.callback().params;
        assert!(answer.has("code") || answer["error"] == "login_required", "{answer}");
        answer.has("code")
    }

    /// A request with the browser's cookies, not yet sent.
    pub fn request(&self, method: &str, url: &str) -> Request {
        let url = if url.starts_with('/') { self.origin() + url } else { url.to_owned() };
        let request = self.site.http.request(method, &url);
        let pairs: Vec<_> =
            self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        if pairs.is_empty() { request } else { request.header("cookie", &pairs.join("; ")) }
    }

    pub fn submission(&self, page: &Page, fields: Fields<'_>) -> Request {
        let form = page.form();
        let request = self.request("POST", &form.action).header("origin", &self.origin());
        request.form(&overlaid(&form.fields(), fields))
    }

    /// Sends it, and follows redirects within the provider.
    pub async fn follow(&mut self, mut request: Request) -> Page {
        for _ in 0..10 {
            let reply = self.send(request).await;
            let location = reply.header("location");
            if !location.starts_with('/') && !location.starts_with(&format!("{}/", self.origin())) {
                return Page(reply);
            }
            request = self.request("GET", location);
        }
        panic!("the redirects do not end");
    }

    /// Sends it, and keeps the cookies of the answer.
    pub async fn send(&mut self, request: Request) -> Reply {
        let reply = request.await;
        assert_leads_on(&reply);
        for line in reply.headers.get_all("set-cookie") {
            let line = line.to_str().unwrap();
            let (name, value) = line.split(';').next().unwrap().split_once('=').unwrap();
            if line.contains("Max-Age=0") {
                self.cookies.remove(name);
            } else {
                self.cookies.insert(name.to_owned(), value.to_owned());
            }
        }
        reply
    }

    fn origin(&self) -> String {
        Url::parse(&self.site.issuer).unwrap().origin().ascii_serialization()
    }
}

impl Page {
    /// `login`, `question` (allow or deny), `callback` or `notice`.
    pub fn kind(&self) -> &'static str {
        match () {
            () if !self.header("location").is_empty() => "callback",
            () if self.element("password").is_some() => "login",
            () if self.element("allow").is_some() => "question",
            () if self.tags("form").iter().any(|form| !form.text("action").starts_with('/')) => {
                "callback"
            }
            () => "notice",
        }
    }

    /// The attributes of each element of this name, or of every element for `*`.
    pub fn tags(&self, name: &str) -> Vec<Value> {
        let attribute = |found: Captures<'_>| {
            (found[1].to_owned(), unescape(found.get(2).map_or("", |it| it.as_str())).into())
        };
        TAG.captures_iter(&self.body)
            .filter(|tag| name == "*" || &tag[1] == name)
            .map(|tag| {
                ATTRIBUTE.captures_iter(&tag[2]).map(attribute).collect::<Map<_, _>>().into()
            })
            .collect()
    }

    pub fn element(&self, id: &str) -> Option<Value> {
        self.tags("*").into_iter().find(|attributes| attributes["id"] == id)
    }

    /// Where the link with this id leads.
    #[track_caller]
    pub fn link(&self, id: &str) -> String {
        let Some(link) = self.element(id) else { panic!("no link {id}: {self:?}") };
        link.text("href").to_owned()
    }

    /// The page's one form.
    #[track_caller]
    pub fn form(&self) -> Form {
        let [form] = &self.tags("form")[..] else { panic!("not one form: {self:?}") };
        assert_eq!(form["method"], "post");
        let inputs = self.tags("input");
        let hidden = inputs.iter().filter(|input| input["type"] == "hidden");
        let hidden = hidden.map(|input| (input.text("name").into(), input.text("value").into()));
        Form { action: form.text("action").into(), hidden: hidden.collect() }
    }

    #[track_caller]
    pub fn callback(&self) -> Callback {
        assert_eq!(self.kind(), "callback", "{self:?}");
        let decoded = |text: &str| form_urlencoded::parse(text.as_bytes()).into_owned().collect();
        let location = self.header("location");
        let (mode, uri, pairs): (_, _, Vec<_>) = if location.is_empty() {
            let Form { action, hidden } = self.form();
            ("form_post", action, hidden)
        } else if let Some((uri, fragment)) = location.split_once('#') {
            ("fragment", uri.into(), decoded(fragment))
        } else {
            let (uri, query) = location.split_once('?').unwrap_or((location, ""));
            ("query", uri.into(), decoded(query))
        };
        let params: Map<_, _> =
            pairs.iter().map(|(name, value)| (name.clone(), value.as_str().into())).collect();
        assert_eq!(params.len(), pairs.len(), "a parameter is repeated: {self:?}");
        Callback { mode, uri, params: params.into() }
    }

    /// The parameters of a callback that is no error.
    #[track_caller]
    pub fn granted(&self) -> Value {
        let params = self.callback().params;
        assert!(!params.has("error"), "{params}");
        params
    }

    /// The `error` of a callback, which carries nothing of value.
    #[track_caller]
    pub fn error(&self) -> String {
        let params = self.callback().params;
        assert!(
            !["code", "access_token", "id_token"].iter().any(|name| params.has(name)),
            "{params}"
        );
        params.text("error").to_owned()
    }

    /// A page of the provider's own, which sends the browser nowhere by itself.
    #[track_caller]
    pub fn assert_notice(&self, status: u16) {
        assert_eq!((self.status, self.kind()), (status, "notice"), "{self:?}");
        assert!(self.header("content-type").starts_with("text/html"), "{self:?}");
    }
}

impl Deref for Page {
    type Target = Reply;

    fn deref(&self) -> &Reply {
        &self.0
    }
}

impl Form {
    pub fn fields(&self) -> Vec<(&str, &str)> {
        self.hidden.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect()
    }
}

/// Run on every page that any test's browser sees, so that no dead end goes unnoticed.
fn assert_leads_on(reply: &Reply) {
    let Some((_, card)) = reply.body.split_once(r#"<main class="card"#) else { return };
    let card = card.split("</main>").next().unwrap();
    let leads_on = card.contains(r#"type="submit""#) || card.contains(r#"href=""#);
    assert!(leads_on, "the page has no next step: {reply:?}");
}

fn unescape(html: &str) -> String {
    let letter = |found: &Captures<'_>| match &found[1] {
        "amp" => '&',
        "lt" => '<',
        "gt" => '>',
        "quot" => '"',
        number => char::from_u32(number[1..].parse().unwrap()).unwrap(),
    };
    ENTITY.replace_all(html, |found: &Captures<'_>| letter(found).to_string()).into_owned()
}
