//! Helping people into their accounts: links to hand over, and lost second factors.

use super::{Operator, Profile, Result, UserView, refuse};
use crate::base::{Secret, Timestamp};
use crate::jose::Claims;
use crate::model::{AccountLink, Event, Factors, LinkPurpose, Mail, Origin, User};
use crate::net::is_email_address;
use crate::store::{Extent, Tx};

/// A link for one person, which works once. It is not stored, so it can be shown only now.
#[derive(Debug)]
pub struct HandedLink {
    pub url: Secret,
    pub expires_at: Timestamp,
    /// Where a link of its own is being mailed.
    pub mailed_to: Option<String>,
}

impl Operator {
    /// Adds a user without a password, and gives the link with which they choose one.
    pub async fn invite_user(&self, username: &str, claims: Claims) -> Result<(User, HandedLink)> {
        let sends_mail = self.store.sends_mail().await?;
        let profile = Profile { username: username.to_owned(), claims };
        let (tx, user) = self.begin_adding_user(None, profile, None).await?;
        let link = AccountLink::new(LinkPurpose::Invitation, &user, None);
        let to = user.text_claim("email").filter(|_| sends_mail);
        let event =
            Event::new("user.invited").about_user(&user).changing((), UserView::from(&user));
        let link = self.hand_over(tx, link, to, event).await?;
        Ok((user, link))
    }

    /// For someone who has no password yet, this is a fresh invitation. Second factors stay.
    pub async fn reset_link(&self, name: &str) -> Result<HandedLink> {
        let sends_mail = self.store.sends_mail().await?;
        let (tx, user) = self.begin_with_self_managed(name).await?;
        let (purpose, to) = match user.password_hash {
            Some(_) => (LinkPurpose::ResetByOperator, user.verified_email()),
            None => (LinkPurpose::Invitation, user.text_claim("email")),
        };
        let event = Event::new("user.reset_link_made").about_user(&user);
        let link = AccountLink::new(purpose, &user, None);
        self.hand_over(tx, link, to.filter(|_| sends_mail), event).await
    }

    /// Using it marks the user's address as verified, so send it only to that address.
    pub async fn verification_link(&self, name: &str) -> Result<HandedLink> {
        let sends_mail = self.store.sends_mail().await?;
        let (tx, user) = self.begin_with_self_managed(name).await?;
        let Some(email) = user.text_claim("email") else {
            return refuse(format!("{:?} has no email address", user.username));
        };
        let link = AccountLink::new(LinkPurpose::Verification, &user, Some(email));
        let event = Event::new("user.verification_link_made").about_user(&user);
        self.hand_over(tx, link, sends_mail.then_some(email), event).await
    }

    pub async fn factors(&self, name: &str) -> Result<Factors> {
        Ok(self.db.factors(&self.user(name).await?.id).await?)
    }

    /// Also signs the user out everywhere, since a lost device may be why.
    pub async fn remove_factors(&self, name: &str) -> Result<User> {
        let (mut tx, user) = self.begin_with_user(name).await?;
        tx.delete_factors(&user.id).await?;
        tx.end_access(&user, Extent::Everything, self.clock.now()).await?;
        self.notify(&mut tx, &user, "An administrator removed your second factors").await?;
        self.commit(tx, Event::new("user.factors_removed").about_user(&user)).await?;
        Ok(user)
    }

    async fn begin_with_self_managed(&self, name: &str) -> Result<(Tx, User)> {
        let (tx, user) = self.begin_with_user(name).await?;
        let obstacle = match user.origin {
            Origin::Federated => "signs in through an upstream; change it there",
            _ if !user.is_self_managed() => "is declared in the configuration; change it there",
            _ if !user.is_active() => "is disabled; enable the user first",
            _ => return Ok((tx, user)),
        };
        refuse(format!("{:?} {obstacle}", user.username))
    }

    /// The mail gets a link of its own, since only that one proves the address.
    async fn hand_over(
        &self,
        mut tx: Tx,
        link: AccountLink,
        to: Option<&str>,
        event: Event,
    ) -> Result<HandedLink> {
        let (now, mailed_to) = (self.clock.now(), to.filter(|to| is_email_address(to)));
        tx.supersede_links(&link, now).await?;
        let url = tx.add_account_link(&link, &self.provider.issuer, now).await?;
        let (expires_at, mailed_to) = (now + link.purpose.lifetime(), mailed_to.map(str::to_owned));
        if mailed_to.is_some() {
            tx.queue_mail(&Mail::Link(AccountLink { email: mailed_to.clone(), ..link }), now)
                .await?;
        }
        self.commit(tx, event.with("mailed_to", &mailed_to)).await?;
        Ok(HandedLink { url, expires_at, mailed_to })
    }
}
