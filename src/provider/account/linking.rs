//! Links an upstream's account to the person's own, once they have come back from that upstream.

use std::ops::ControlFlow;

use http::StatusCode;

use super::outcome::{self, Outcome};
use super::security::may_link;
use crate::base::Text;
use crate::model::Link;
use crate::oauth::OAuthError;
use crate::provider::account_change::{Change, record, with_done};
use crate::provider::login::own_page::{self, OwnPage};
use crate::provider::login::upstream::{self, Failure, UpstreamAnswer};
use crate::provider::login::{Interaction, finished};
use crate::provider::{Cx, Flash, HttpRequest};
use crate::signin::SignedIn;
use crate::tenant::LiveUpstream;
use crate::web::respond::{self, Response};

pub(in crate::provider) async fn link_upstream(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &Interaction<OwnPage>,
    answer: &UpstreamAnswer<'_>,
) -> Result<Response, OAuthError> {
    let settings = &answer.upstream.record.settings;
    let failure = match upstream::verify_answer(cx, req, interaction, answer).await {
        Ok((identity, profile)) => match settings.denial_reason(&identity, &profile) {
            None => return add_link(cx, req, interaction, answer.upstream, &profile.link).await,
            Some(cause) => Failure::NotAllowed(cause),
        },
        Err(error) => Failure::Protocol(error),
    };
    upstream::report_failure(cx, req, interaction, answer.upstream, failure).await
}

async fn add_link(
    cx: &Cx,
    req: &HttpRequest,
    interaction: &Interaction<OwnPage>,
    upstream: &LiveUpstream,
    link: &Link,
) -> Result<Response, OAuthError> {
    let upstream = &upstream.record;
    let is_wanted = own_page::upstream_to_link(cx, interaction)?.record.id() == upstream.id();
    let signed_in = SignedIn::current(&cx.provider, &req.headers, cx.now()).await?;
    let SignedIn { user, session } = match own_page::decide(cx, interaction, signed_in).await? {
        ControlFlow::Continue(person) if is_wanted => person,
        _ => return Ok(interaction.to_next_page(cx)),
    };
    let may_link = may_link(cx, &user, upstream).await?;
    let mut tx = cx.db().begin().await?;
    tx.hold_tenant().await?;
    if !tx.hold_session(&session.id).await? || !interaction.finish(&mut tx).await? {
        return Err(finished());
    }
    let name = upstream.name();
    let has_changed = match tx.linked_user_id(link).await? {
        Some(owner) if owner == user.id => Ok(tx.confirm_link(link).await?),
        Some(_) => Err("email-link-taken"),
        None if may_link => {
            tx.add_link(link, upstream.id(), &user.id, cx.now()).await?;
            Ok(true)
        }
        None => Err("email-link-not-allowed"),
    };
    if has_changed == Ok(true) {
        record(cx, req, &mut tx, &user, Change::Linked(upstream.id())).await?;
    }
    tx.commit().await?;
    Ok(match has_changed {
        Ok(_) => {
            let page = &interaction.purpose.return_to;
            let flash = Flash { page, session_id: &session.id };
            let done = Change::Linked(upstream.id()).name();
            flash.set(cx, done, respond::see_other(&with_done(page, done)))
        }
        Err(cause) => {
            cx.note_reader(&user);
            let next =
                outcome::Link::new(interaction.purpose.return_to.clone(), "email-to-account");
            let text = Text::new(cause).bdi("upstream", name);
            Outcome::new("email-link-title", text, next).render(cx, StatusCode::CONFLICT)
        }
    })
}
