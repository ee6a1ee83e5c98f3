//! Spends what pays for the tokens and records them, in one transaction.

use super::{Issued, Mint, NewGrant, Refresh, Spend};
use crate::base::Digest;
use crate::model::{Event, GrantTerms, OpaqueToken};
use crate::oauth::OAuthError;
use crate::provider::access::Person;
use crate::provider::ext::device::Answer;
use crate::provider::ext::dpop;
use crate::store::Tx;

impl Mint<'_> {
    pub(super) async fn commit(
        &self,
        issued: &Issued,
        opaque: Option<OpaqueToken>,
    ) -> Result<bool, OAuthError> {
        let mut tx = self.cx.db().begin_brief().await?;
        let is_paid = self.write(&mut tx, issued, opaque).await?;
        if is_paid { tx.commit().await } else { tx.give_up().await }?;
        Ok(is_paid)
    }

    async fn write(
        &self,
        tx: &mut Tx,
        issued: &Issued,
        opaque: Option<OpaqueToken>,
    ) -> Result<bool, OAuthError> {
        if let Some(proof) = &self.approved.proof {
            dpop::spend(tx, proof, self.now).await?;
        }
        for spend in &self.approved.spend {
            let is_paid = match spend {
                Spend::Ticket(kind, digest) => tx.spend_ticket(kind, *digest, self.now).await?,
                Spend::Request(kind, secret, until) => {
                    tx.finish_request(kind, secret, *until).await?
                }
                Spend::RefreshToken(digest) => tx.spend_refresh_token(*digest, self.now).await?,
                Spend::UserCode(waiting, grant_id) => {
                    waiting.answer(tx, Answer::Allowed(grant_id.clone()), self.now).await?
                }
            };
            if !is_paid {
                return Ok(false);
            }
        }
        if let Some(person) = &self.approved.person
            && !self.record_grant(tx, person, issued).await?
        {
            return Ok(false);
        }
        if let (Some(record), Some(access)) = (opaque, &issued.access) {
            tx.add_opaque_token(Digest::of(&access.access_token), &record).await?;
        }
        Ok(true)
    }

    async fn record_grant(
        &self,
        tx: &mut Tx,
        person: &Person,
        issued: &Issued,
    ) -> Result<bool, OAuthError> {
        let (Self { approved, now, .. }, grant, tokens) =
            (*self, &person.grant, &self.cx.settings().tokens);
        // A grant can be revoked for as long as any of its tokens lasts.
        let longest_token = self.cx.settings().key_schedule().longest_token;
        if let Some(NewGrant { consent, is_remembered }) = &approved.new_grant {
            if !tx.hold_session(&grant.session_id).await?
                || (*is_remembered && !tx.hold_consent(&grant.user_id, &grant.client_id).await?)
            {
                return Ok(false);
            }
            tx.add_grant(grant, now, now + tokens.code_lifetime + longest_token).await?;
            if self.client.metadata.hears_of_logout() {
                tx.join_session(&grant.session_id, &grant.client_id).await?;
            }
            if let Some(allowed) = consent {
                tx.remember_consent(&grant.user_id, &grant.client_id, allowed, now).await?;
                let event =
                    Event::of_user("consent.given", &person.user).with("client", &grant.client_id);
                tx.audit(event.with("scope", &allowed.scope), now).await?;
            }
        }
        if let (Some(code), Some(payload)) = (&issued.code, &approved.code) {
            let longest = self.client.metadata.rules().longest_code_life;
            let lifetime = longest.map_or(tokens.code_lifetime, |it| it.min(tokens.code_lifetime));
            tx.add_ticket(Digest::of(code), payload, now + lifetime).await?;
        }
        if let (Some(token), Refresh::First | Refresh::Rotate(_)) =
            (&issued.refresh_token, &approved.refresh)
        {
            tx.add_refresh_token(Digest::of(token), &grant.id, grant.terms.refresh_until).await?;
            // RFC 9449 §5: other clients' refresh tokens are bound by their credentials.
            if let Some(jkt) = approved.binding.jkt()
                && self.client.metadata.is_public()
                && grant.terms.dpop_jkt.is_none()
            {
                let terms = GrantTerms { dpop_jkt: Some(jkt.to_owned()), ..grant.terms.clone() };
                tx.set_grant_terms(&grant.id, &terms).await?;
            }
        }
        if let Refresh::First = approved.refresh {
            tx.keep_grant_until(&grant.id, grant.terms.refresh_until + longest_token).await?;
        }
        Ok(true)
    }
}
