//! The sample app's pages.

use askama::Template;

use super::api::ORDERS_PATH;
use super::calls::{Action, Outcome};
use super::choice::{Choice, RESPONSE_TYPES, SCOPES, WRITE_SCOPE};
use super::problem::Problem;
use super::relying_party::SignIn;
use super::setup::{Setup, USERNAME};
use crate::web::language::Language;
use crate::web::page::Frame;

pub fn frame() -> Frame<'static> {
    let language = Language::english();
    Frame { name: "Sample app", base: "", look: None, is_console: false, language, alert: None }
}

#[derive(Template)]
#[template(path = "demo/start.html")]
pub struct StartPage<'a> {
    pub frame: Frame<'a>,
    pub setup: &'a Setup,
    pub choice: &'a Choice,
}

#[derive(Template)]
#[template(path = "demo/tokens.html")]
pub struct TokensPage<'a> {
    pub frame: Frame<'a>,
    pub setup: &'a Setup,
    pub sign_in: &'a SignIn,
    pub outcomes: &'a [Outcome],
    /// The id of the button that was just pressed, which keeps the focus.
    pub pressed: &'a str,
}

#[derive(Template)]
#[template(path = "demo/problem.html")]
pub struct ProblemPage<'a> {
    pub frame: Frame<'a>,
    pub setup: &'a Setup,
    pub problem: &'a Problem,
}
