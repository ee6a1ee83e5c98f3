//! The pages where people look after their own accounts, and get back into them.

mod apps;
mod ask_for_mail;
mod confirmation;
mod context;
mod devices;
mod email;
mod factors;
mod linking;
mod mail;
mod mail_html;
mod mail_links;
mod mail_text;
mod mailed_link;
mod outcome;
mod overview;
mod password;
mod password_throttle;
mod profile;
mod report;
mod security;
mod signed_out;
mod unlinking;
mod way_back;

pub(super) use linking::link_upstream;
pub(super) use mail::MailThrottle;
pub(super) use password_throttle::PasswordThrottle;

use super::paths::{
    ACCOUNT_PATH, APP_PARAMETER, DEVICES_PATH, FORGOT_PATH, SECURITY_PATH, SIGN_UP_PATH,
};
use super::route::{GET_POST, Route};
use crate::model::{AccountLink, redirect};
use crate::oauth::Params;

const PROFILE_PATH: &str = "/account/profile";
const EMAIL_PATH: &str = "/account/email";
const PASSWORD_PATH: &str = "/account/password";

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::page("account", ACCOUNT_PATH, GET_POST, overview::serve),
        Route::page("account", PROFILE_PATH, GET_POST, profile::serve),
        Route::page("account", EMAIL_PATH, GET_POST, email::serve),
        Route::page("account", PASSWORD_PATH, GET_POST, password::serve),
        Route::page("account", SECURITY_PATH, GET_POST, security::serve),
        Route::page("account", DEVICES_PATH, GET_POST, devices::serve),
        Route::page("account", FORGOT_PATH, GET_POST, ask_for_mail::forgot_password),
        Route::page("account", SIGN_UP_PATH, GET_POST, ask_for_mail::sign_up),
        Route::page("account", AccountLink::PATH, GET_POST, mailed_link::serve),
    ]
}

/// The page that shows the form which is posted to `path`, if that is an account page.
pub(super) fn page_of_form(path: &str, params: &Params) -> Option<String> {
    let field = |name, value: Option<&str>| value.map(|value| (name, value.to_owned()));
    let url = |fields: [Option<_>; 2]| {
        redirect::with_query(path, &fields.into_iter().flatten().collect::<Vec<_>>())
    };
    let (carried, app) = (params.get("interaction"), params.get(APP_PARAMETER));
    match path {
        FORGOT_PATH | SIGN_UP_PATH => {
            Some(url([field("interaction", carried), field(APP_PARAMETER, app)]))
        }
        AccountLink::PATH => {
            // Its form carries both in one field.
            let mut parts = carried?.splitn(2, ' ');
            Some(url([field("token", parts.next()), field(APP_PARAMETER, parts.next())]))
        }
        _ => path.starts_with(ACCOUNT_PATH).then(|| path.to_owned()),
    }
}
