//! A console page as data. One template writes it all, so every text is escaped in one place.

use askama::Template;
use http::StatusCode;

use super::context::ConsoleContext;
use super::form::{CONFIRMED, Field, Form, Kind, sentence};
use super::picker::Catalogue;
use super::routes::{ConsoleRoute, ROUTES};
use crate::admin::as_error;
use crate::admin::ops::{OpError, Status};
use crate::provider::{Flash, log_failure};
use crate::web::page::{self, Frame};
use crate::web::respond::Response;

/// In one cell.
const MAX_LINKS: usize = 100;
const REPEATED: &str = "this form had been sent already, so nothing was done this time. A secret or link that it showed is not shown again, and reloading has not replaced it";

#[derive(Default)]
pub(super) struct Page {
    title: String,
    lead: String,
    status: Option<Status>,
    buttons: Vec<Link>,
    sections: Vec<Section>,
}

struct Section {
    heading: String,
    blocks: Vec<Block>,
}

pub(super) enum Block {
    Text(String),
    Warning(String),
    Facts(Vec<(&'static str, Cell)>),
    /// Text to copy.
    Code(String),
    Table(Table),
    Form(Form),
    /// The output of another template, which has escaped it.
    Rendered(String),
}

type Query = Vec<(&'static str, String)>;

pub(super) struct Table {
    columns: &'static [&'static str],
    rows: Vec<Vec<Cell>>,
    if_empty: String,
    /// What to type into the search box, and the rest of the query that it keeps.
    search: Option<(&'static str, String, Query)>,
    /// Each way to narrow the list, and whether it is the present one.
    filters: Vec<(Link, bool)>,
    pages: Vec<Link>,
}

#[derive(Clone)]
pub(super) enum Cell {
    Text(String),
    Quiet(String),
    Code(String),
    Link(Link),
    /// Indented by so many steps.
    Nested(usize, Link),
    /// The first of a list, and the number of the others. One without a URL is only text.
    Links(Vec<Link>, usize),
    /// A word, and `good`, `bad` or nothing.
    Badge(String, &'static str),
    /// Posts `do` and `id` to the page. `about` tells a screen reader which row it belongs to.
    Button {
        label: &'static str,
        action: &'static str,
        id: String,
        about: String,
    },
}

#[derive(Clone)]
pub(super) struct Link {
    pub text: String,
    pub url: String,
}

/// Why a page is shown after one of its forms was sent.
pub(super) enum Returned {
    Refused(OpError),
    /// The very same form had been acted on before.
    Repeated,
    /// The person was asked to sign in again, and is back.
    AfterLogin,
    /// The person searched in a picker, or asked for another row.
    Step,
}

#[derive(Template)]
#[template(path = "admin/page.html")]
struct View<'a> {
    frame: Frame<'a>,
    console: &'a ConsoleContext,
    page: Page,
    /// Each entry, and whether this page is under it.
    menu: Vec<(Link, bool)>,
    news: Option<String>,
    /// With the reference that finds it in the audit log.
    problem: Option<(String, String)>,
}

impl Page {
    pub fn new(title: impl Into<String>, lead: impl Into<String>) -> Self {
        Self { title: title.into(), lead: lead.into(), ..Self::default() }
    }

    pub fn status(self, status: Status) -> Self {
        Self { status: Some(status), ..self }
    }

    /// Adds a button to the heading. The first is shown as the main one.
    pub fn button(mut self, text: &str, url: String) -> Self {
        self.buttons.push(Link::new(text, url));
        self
    }

    /// A card, with no heading if that is empty.
    pub fn section(mut self, heading: &str, blocks: impl IntoIterator<Item = Block>) -> Self {
        let section = Section { heading: heading.to_owned(), blocks: blocks.into_iter().collect() };
        self.sections.extend((!section.blocks.is_empty()).then_some(section));
        self
    }

    pub async fn render(
        mut self,
        console: &ConsoleContext,
        returned: Option<Returned>,
    ) -> Result<Response, OpError> {
        let done = console.just_done();
        let mut news = done.map(|done| format!("{}.", done.name()));
        let problem = match returned {
            None => None,
            Some(Returned::AfterLogin) => {
                let next = match self.refill(console) {
                    Some(_) => "check the form, enter any password or secret again, and send it",
                    None => "choose it again",
                };
                news = Some(format!("Thanks, it’s you. Nothing has changed yet: {next}."));
                None
            }
            Some(Returned::Step) => {
                self.refill(console);
                news = Some("Nothing has changed yet: finish the form, and send it.".into());
                None
            }
            Some(Returned::Repeated) => Some((None, OpError::conflict(REPEATED))),
            Some(Returned::Refused(problem)) => {
                match (self.refill(console), problem.as_invalid()) {
                    (Some(form), Some(invalid)) if invalid.field == CONFIRMED => {
                        Some((form.mark_invalid(&invalid), OpError::conflict(invalid.problem)))
                    }
                    (Some(form), Some(invalid)) => Some((form.mark_invalid(&invalid), problem)),
                    _ => Some((None, problem)),
                }
            }
        };
        self.load_offers(console).await?;
        let mut status = StatusCode::OK;
        let problem = problem.map(|(text, problem)| {
            let text = text.unwrap_or_else(|| sentence(&problem.without_hint()));
            let error = as_error(problem);
            status = error.status;
            (text, log_failure(&console.cx, &error))
        });
        let mut menu: Vec<(Link, bool)> = Vec::new();
        let is_permitted = |route: &&ConsoleRoute| {
            route.permission.is_none_or(|permission| console.operator.may(permission))
        };
        for entry in ROUTES.iter().filter(is_permitted) {
            if menu.iter().all(|(link, _)| link.text != entry.menu) {
                menu.push((
                    Link::new(entry.menu, console.link(entry.path, &[])),
                    entry.menu == console.route.menu,
                ));
            }
        }
        let response = page::render(
            status,
            &View { frame: console.cx.console_frame(), console, page: self, menu, news, problem },
        );
        Ok(if done.is_some() { Flash::clear(&console.cx, response) } else { response })
    }

    async fn load_offers(&mut self, console: &ConsoleContext) -> Result<(), OpError> {
        let mut catalogue = Catalogue::default();
        let fields: Vec<&mut Field> =
            self.forms().flat_map(|form| &mut form.fields).flat_map(Field::leaves).collect();
        for field in fields {
            field.load_offers(console, &mut catalogue).await?;
        }
        Ok(())
    }

    fn forms(&mut self) -> impl Iterator<Item = &mut Form> {
        let blocks = self.sections.iter_mut().flat_map(|section| &mut section.blocks);
        blocks.filter_map(|block| match block {
            Block::Form(form) => Some(form),
            _ => None,
        })
    }

    /// The form that was sent, with what the person had entered.
    fn refill(&mut self, console: &ConsoleContext) -> Option<&mut Form> {
        let form = self.forms().find(|form| form.action == console.action())?;
        form.refill(console);
        Some(form)
    }
}

impl Block {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    pub fn rendered(template: &impl Template) -> Self {
        template.render().map_or_else(|error| Self::Warning(error.to_string()), Self::Rendered)
    }
}

impl Table {
    pub fn new(
        columns: &'static [&'static str],
        rows: impl IntoIterator<Item = Vec<Cell>>,
        if_empty: &str,
    ) -> Self {
        Self {
            columns,
            rows: rows.into_iter().collect(),
            if_empty: if_empty.to_owned(),
            search: None,
            filters: Vec::new(),
            pages: Vec::new(),
        }
    }

    /// With a search box that is labelled `by`, and links to the pages before and after.
    pub fn searched(
        mut self,
        console: &ConsoleContext,
        by: &'static str,
        next_page: Option<u32>,
    ) -> Self {
        let search = console.search();
        let turn = |text, page: u32| Link::new(text, console.here(&[("page", &page.to_string())]));
        self.pages.extend((search.page() > 1).then(|| turn("Previous", search.page() - 1)));
        self.pages.extend(next_page.map(|page| turn("Next", page)));
        let is_narrowed = !search.search.is_empty() || search.page() > 1;
        if is_narrowed {
            self.if_empty = "Nothing matches.".into();
        }
        if is_narrowed || !self.rows.is_empty() {
            let kept = |name| Some((name, console.query.get(name)?.to_owned()));
            let kept = ["id", "client", "only"].into_iter().filter_map(kept).collect();
            self.search = Some((by, search.search, kept));
        }
        self
    }

    /// With a link for each text, which sets `only` in the query to its value.
    pub fn filtered(mut self, console: &ConsoleContext, filters: &[(&str, &str)]) -> Self {
        let present = console.query_value("only");
        if !present.is_empty() && self.rows.is_empty() {
            self.if_empty = "Nothing matches.".into();
        }
        if !present.is_empty() || self.search.is_some() {
            let filter = |&(text, value): &(&str, &str)| {
                (Link::new(text, console.here(&[("only", value), ("page", "")])), value == present)
            };
            self.filters = filters.iter().map(filter).collect();
        }
        self
    }
}

impl Cell {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(text.into())
    }

    pub fn code(text: impl Into<String>) -> Self {
        Self::Code(text.into())
    }

    pub fn link(text: &str, url: String) -> Self {
        Self::Link(Link::new(text, url))
    }

    pub fn links(links: impl IntoIterator<Item = Link>) -> Self {
        let mut links = links.into_iter();
        Self::Links(links.by_ref().take(MAX_LINKS).collect(), links.count())
    }

    /// Shows an RFC 3339 time to the minute.
    pub fn time(text: &str) -> Self {
        Self::Quiet(
            text.get(..16)
                .map(|minute| format!("{} UTC", minute.replace('T', " ")))
                .unwrap_or_default(),
        )
    }

    pub fn button(label: &'static str, action: &'static str, id: &str, about: &str) -> Self {
        Self::Button { label, action, id: id.to_owned(), about: about.to_owned() }
    }

    pub fn words(&self) -> &str {
        match self {
            Self::Text(text)
            | Self::Quiet(text)
            | Self::Code(text)
            | Self::Badge(text, _)
            | Self::Link(Link { text, .. })
            | Self::Nested(_, Link { text, .. }) => text,
            Self::Links(links, _) => links.first().map_or("", |link| &link.text),
            Self::Button { label, .. } => label,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.words().is_empty()
    }
}

impl From<Status> for Cell {
    fn from(status: Status) -> Self {
        Self::Badge(status.to_string(), if status == Status::Active { "good" } else { "bad" })
    }
}

impl Link {
    pub fn new(text: &str, url: String) -> Self {
        Self { text: text.to_owned(), url }
    }
}

impl From<Table> for Block {
    fn from(table: Table) -> Self {
        Self::Table(table)
    }
}

impl From<Form> for Block {
    fn from(form: Form) -> Self {
        Self::Form(form)
    }
}
