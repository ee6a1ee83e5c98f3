//! A request for an account page from someone who is not signed in, or no longer.

use http::Method;

use super::{SECURITY_PATH, factors};
use crate::model::redirect;
use crate::oauth::{OAuthError, Params};
use crate::provider::account_change::UNCHANGED;
use crate::provider::login::own_page;
use crate::provider::{Cx, Flash, HttpRequest};
use crate::web::is_cross_origin;
use crate::web::respond::{self, Response};

/// Leads to the login page and back. A form is never acted on later, and its page then says so.
pub(super) async fn answer(
    cx: &Cx,
    req: &HttpRequest,
    params: &Params,
    path: &str,
) -> Result<Response, OAuthError> {
    let page = cx.issuer().url(path);
    let flash = Flash { page: &page, session_id: "" };
    if req.method == Method::POST {
        // Such a form comes without our cookies, so the person may well be signed in.
        if is_cross_origin(&req.headers, cx.issuer().origin()) {
            return Ok(respond::see_other(&page));
        }
        let form_page = cx.issuer().url(&address_of_form(path, params));
        return Ok(flash.set(cx, UNCHANGED, respond::see_other(&form_page)));
    }
    if flash.read(cx, req).is_none() {
        return own_page::sign_in_for_own_page(cx, req, path).await;
    }
    let form_page = match req.uri.query() {
        Some(query) => format!("{path}?{query}"),
        None => path.to_owned(),
    };
    let login = own_page::sign_in_with_flash(cx, req, &form_page, Some(UNCHANGED)).await?;
    Ok(Flash::clear(cx, login))
}

/// The pages that ask before a change post to the security page, and differ from it by their query.
fn address_of_form(path: &str, params: &Params) -> String {
    let mut command = params.get("interaction").unwrap_or_default().split(':');
    let (name, value) = match (path, command.next(), command.next()) {
        (SECURITY_PATH, Some(action @ ("remove" | "rename")), Some(id)) => (action, id),
        (SECURITY_PATH, Some("remove-link"), Some(key)) => ("unlink", key),
        (SECURITY_PATH, Some("replace-codes"), _) => ("replace", factors::CODES),
        _ => return path.to_owned(),
    };
    redirect::with_query(path, &[(name, value.to_owned())])
}
