//! Checks a user name and password, in bounded memory.

use std::net::IpAddr;
use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;

use super::hashing::{hash_password, is_foreign, verify_password};
use super::throttle::{Attempt, Throttle};
use crate::base::{Clock, Limits, Secret};
use crate::model::{Origin, User};
use crate::store::StoreError;
use crate::tenant::Provider;

#[derive(Debug)]
pub struct PasswordLogin {
    throttle: Arc<Throttle>,
    queue: Semaphore,
    cores: Arc<Semaphore>,
    password_bytes: usize,
}

#[derive(Debug, thiserror::Error)]
pub enum LoginRefusal {
    /// Also for an unknown or disabled user, who must look no different.
    #[error("the user name or password is wrong")]
    Wrong,
    #[error("there were too many failures")]
    Throttled(Duration),
    #[error("too many passwords are waiting to be checked")]
    Busy,
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl PasswordLogin {
    pub fn new(limits: &Limits, clock: &Clock) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        let places = cores.saturating_mul(limits.waiting_logins_per_core);
        Self {
            throttle: Arc::new(Throttle::new(limits, clock)),
            queue: Semaphore::new(places.min(Semaphore::MAX_PERMITS)),
            cores: Arc::new(Semaphore::new(cores)),
            password_bytes: limits.password_bytes,
        }
    }

    /// Gives the user with the hash that the password matched.
    pub async fn check(
        &self,
        provider: &Provider,
        username: &str,
        password: Secret,
        address: IpAddr,
    ) -> Result<User, LoginRefusal> {
        if username.len() > self.password_bytes || password.expose().len() > self.password_bytes {
            return Err(LoginRefusal::Wrong);
        }
        let attempt = Attempt::new(&provider.realm.tenant, username, address);
        let admit = || {
            self.throttle.wait(attempt).map_or(Ok(()), |wait| Err(LoginRefusal::Throttled(wait)))
        };
        admit()?;
        let _place = self.queue.try_acquire().map_err(|_| LoginRefusal::Busy)?;
        let user = provider.db.user_named(username).await?.filter(User::is_active);
        let core = self.cores.clone().acquire_owned().await.map_err(|_| LoginRefusal::Busy)?;
        // Again, or guesses sent together would all have passed before the first of them failed.
        admit()?;
        let throttle = self.throttle.clone();
        // The task holds the core and does the counting, so hanging up frees neither.
        let checked = tokio::task::spawn_blocking(move || {
            let is_right = verify_password(
                &password,
                user.as_ref().and_then(|user| user.password_hash.as_ref()),
            );
            throttle.record(attempt, is_right);
            // Also for a wrong password, so that a cheap hash does not answer sooner than no account.
            let upgrade = user
                .as_ref()
                .filter(|it| needs_upgrade(it))
                .and_then(|_| hash_password(&password).ok());
            drop(core);
            user.filter(|_| is_right).map(|user| (user, upgrade, password))
        });
        let checked = checked.await.map_err(|_| LoginRefusal::Busy)?;
        let (mut user, upgrade, password) = checked.ok_or(LoginRefusal::Wrong)?;
        let Some(hash) = upgrade else { return Ok(user) };
        match upgrade_hash(provider, &user, &hash).await {
            Ok(true) => user.password_hash = Some(hash),
            // Another login upgraded it first, or the password has changed.
            Ok(false) => return Box::pin(self.check(provider, username, password, address)).await,
            Err(error) => {
                tracing::warn!(cause = %error, "cannot upgrade a password's hash until the next sign-in");
            }
        }
        Ok(user)
    }
}

/// A declared user's hash belongs to the configuration.
fn needs_upgrade(user: &User) -> bool {
    user.origin != Origin::Declared && user.password_hash.as_ref().is_some_and(is_foreign)
}

async fn upgrade_hash(provider: &Provider, user: &User, new: &Secret) -> Result<bool, StoreError> {
    let Some(old) = &user.password_hash else { return Ok(false) };
    let mut tx = provider.db.begin().await?;
    let is_replaced = tx.replace_password_hash(&user.id, old, new).await?;
    tx.commit().await?;
    Ok(is_replaced)
}
