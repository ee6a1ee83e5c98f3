//! Operations on users.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{OpError, Operator, Result, UserView, missing, refuse};
use crate::base::{Limits, Secret, random};
use crate::jose::Claims;
use crate::model::{Event, Invalid, Origin, User, check_claims, check_user_id, check_username};
use crate::signin::{self, SHORTEST_PASSWORD, hash_password};
use crate::store::{Extent, Listing, Search, Tx};

/// Marks a text as an id. No name has a control character, so a user whose name is another's id is not mistaken.
const ID_MARK: char = '\u{1}';

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewUser {
    /// Permanent: subjects derive from it. Random by default.
    pub id: Option<String>,
    pub username: String,
    pub password: Secret,
    #[serde(default)]
    pub claims: Claims,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    pub username: String,
    #[serde(default)]
    pub claims: Claims,
}

#[derive(Debug, Serialize, JsonSchema)]
pub struct Group {
    pub name: String,
    pub members: i64,
}

/// Stands for a user's name in any operation, and means exactly the user with this id.
pub fn by_id(id: &str) -> String {
    format!("{ID_MARK}{id}")
}

impl Operator {
    pub async fn users(&self) -> Result<Vec<User>> {
        Ok(self.db.users().await?)
    }

    pub async fn find_users(&self, group: Option<&str>, search: &Search) -> Result<Listing<User>> {
        Ok(self.db.find_users(group, search).await?)
    }

    pub async fn find_groups(&self, search: &Search) -> Result<Listing<Group>> {
        Ok(self.db.find_groups(search).await?.map(|(name, members)| Group { name, members }))
    }

    /// `name` may also be an id, which is all that a removed user has.
    pub async fn user(&self, name: &str) -> Result<User> {
        let id = name.strip_prefix(ID_MARK);
        let named = if id.is_none() { self.db.user_named(name).await? } else { None };
        let user = match named {
            Some(user) => Some(user),
            None => self.db.user(id.unwrap_or(name)).await?,
        };
        user.map_or_else(
            || {
                missing(format!(
                    "there is no user {:?}; `postern user list` shows them, and --provider chooses another tenant's",
                    id.unwrap_or(name)
                ))
            },
            Ok,
        )
    }

    pub async fn add_user(&self, new: NewUser) -> Result<User> {
        let (tx, user) = self.begin_adding_with_password(new).await?;
        self.commit(
            tx,
            Event::new("user.added").about_user(&user).changing((), UserView::from(&user)),
        )
        .await?;
        Ok(user)
    }

    pub async fn update_user(&self, name: &str, profile: Profile) -> Result<User> {
        self.edit_profile(name, |_| Ok(profile)).await
    }

    /// With a profile made from the user while nothing else can change them.
    pub async fn edit_profile(
        &self,
        name: &str,
        edit: impl FnOnce(&User) -> Result<Profile>,
    ) -> Result<User> {
        self.edit_user(name, |user| {
            Profile { username: user.username, claims: user.claims } = edit(user)?;
            Ok(check_username(&user.username)?)
        })
        .await
    }

    pub async fn set_membership(&self, name: &str, group: &str, is_member: bool) -> Result<User> {
        if group.is_empty() || group.contains(char::is_control) {
            return Err(Invalid::new("group", "name the group, on one line").into());
        }
        self.edit_user(name, |user| {
            let others = user.groups().filter(|own| *own != group);
            let groups = others.chain(is_member.then_some(group)).collect();
            user.claims.insert("groups".into(), groups);
            Ok(())
        })
        .await
    }

    async fn edit_user(
        &self,
        name: &str,
        edit: impl FnOnce(&mut User) -> Result<()>,
    ) -> Result<User> {
        let (mut tx, before) = self.begin_with_user(name).await?;
        match before.origin {
            Origin::Declared | Origin::Removed => return refuse(belongs_to_the_file(&before)),
            Origin::Federated => {
                return refuse(format!(
                    "the claims of {:?} come from an upstream; change them there",
                    before.username
                ));
            }
            Origin::Added | Origin::Registered => {}
        }
        let mut user = User { updated_at: self.clock.now(), ..before.clone() };
        edit(&mut user)?;
        check_claims(&user.claims)?;
        if tx.user_named(&user.username).await?.is_some_and(|holder| holder.id != user.id) {
            return Err(Invalid::new("username", "another user has this name").into());
        }
        check_identifiers(&mut tx, &user).await?;
        tx.save_user(&user).await?;
        let event = Event::new("user.changed").about_user(&user);
        self.commit(tx, event.changing(UserView::from(&before), UserView::from(&user))).await?;
        Ok(user)
    }

    pub(super) async fn begin_adding_with_password(&self, new: NewUser) -> Result<(Tx, User)> {
        let NewUser { id, username, password, claims } = new;
        self.begin_adding_user(id, Profile { username, claims }, Some(password)).await
    }

    /// The user is saved, and the transaction left to commit.
    pub(super) async fn begin_adding_user(
        &self,
        id: Option<String>,
        Profile { username, claims }: Profile,
        password: Option<Secret>,
    ) -> Result<(Tx, User)> {
        check_username(&username)?;
        id.as_deref().map_or(Ok(()), check_user_id)?;
        check_claims(&claims)?;
        let password_hash = match password {
            Some(password) => Some(self.hash_new_password(password).await?),
            None => None,
        };
        let now = self.clock.now();
        let user = User {
            id: id.unwrap_or_else(random::uuid),
            username,
            password_hash,
            password_fingerprint: None,
            claims,
            origin: Origin::Added,
            disabled_at: None,
            access_generation: 0,
            created_at: now,
            updated_at: now,
        };
        let mut tx = self.db.begin().await?;
        tx.hold_tenant().await?;
        if let Some(holder) = tx.user_named(&user.username).await? {
            return refuse(format!("there is already a user {:?}", holder.username));
        }
        if let Some(holder) = tx.user(&user.id).await? {
            return refuse(format!("the id {} belongs to {:?}", user.id, holder.username));
        }
        check_identifiers(&mut tx, &user).await?;
        tx.save_user(&user).await?;
        Ok((tx, user))
    }

    /// Also signs the user out everywhere and suspends their upstream links, since the old password may be why.
    pub async fn set_password(&self, name: &str, password: Secret) -> Result<User> {
        let hash = self.hash_new_password(password).await?;
        let (mut tx, mut user) = self.begin_with_user(name).await?;
        if matches!(user.origin, Origin::Declared | Origin::Removed) {
            return refuse(belongs_to_the_file(&user));
        }
        if user.origin == Origin::Federated {
            return refuse(format!(
                "{:?} signs in through an upstream, and a password would get round its rules",
                user.username
            ));
        }
        tx.retire_password(&user, self.clock.now()).await?;
        user.password_hash = Some(hash);
        tx.save_user(&user).await?;
        tx.clear_code_failures(&user.id).await?;
        self.commit(tx, Event::new("user.password_set").about_user(&user)).await?;
        Ok(user)
    }

    /// Disabling also ends all the user's access, which enabling does not bring back.
    pub async fn set_user_disabled(&self, name: &str, disabled: bool) -> Result<User> {
        let (mut tx, mut user) = self.begin_with_user(name).await?;
        self.spare_the_actor(&user)?;
        if !disabled && user.origin == Origin::Removed {
            return refuse(format!(
                "{:?} was removed from the configuration; to bring the account back, declare it with id = {:?}",
                user.username, user.id
            ));
        }
        let now = self.clock.now();
        user.disabled_at = disabled.then(|| user.disabled_at.unwrap_or(now));
        if disabled {
            tx.end_access(&user, Extent::Everything, now).await?;
        }
        tx.save_user(&user).await?;
        self.commit(
            tx,
            Event::new(if disabled { "user.disabled" } else { "user.enabled" }).about_user(&user),
        )
        .await?;
        Ok(user)
    }

    pub async fn delete_user(&self, name: &str) -> Result<User> {
        let (mut tx, user) = self.begin_with_user(name).await?;
        self.spare_the_actor(&user)?;
        if user.origin == Origin::Declared {
            return refuse(belongs_to_the_file(&user));
        }
        tx.end_access(&user, Extent::Everything, self.clock.now()).await?;
        tx.delete_user(&user.id).await?;
        self.commit(
            tx,
            Event::new("user.deleted").about_user(&user).changing(UserView::from(&user), ()),
        )
        .await?;
        Ok(user)
    }

    /// Holds the tenant first, so that no other operation changes the user before the commit.
    pub(super) async fn begin_with_user(&self, name: &str) -> Result<(Tx, User)> {
        let mut tx = self.db.begin().await?;
        tx.hold_tenant().await?;
        let user = self.user(name).await?;
        tx.hold_user(&user.id).await?;
        Ok((tx, user))
    }

    async fn hash_new_password(&self, password: Secret) -> Result<Secret> {
        check_password(&password, &self.limits)?;
        if is_short(&password) {
            let problem = format!("use at least {SHORTEST_PASSWORD} characters");
            return Err(Invalid::new("password", problem).into());
        }
        // One at a time, or requests sent together would each take a hash's memory.
        signin::hash_new_password(password).await.map_err(|_| unhashed())
    }
}

async fn check_identifiers(tx: &mut Tx, user: &User) -> Result<()> {
    let withheld = signin::withhold_identifiers(tx, &mut user.clone()).await?;
    match withheld.into_iter().find(|it| it.is_new) {
        Some(taken) => refuse(format!("{taken}; choose another, or delete that account")),
        None => Ok(()),
    }
}

pub(super) fn is_short(password: &Secret) -> bool {
    signin::normalized(password).expose().chars().count() < SHORTEST_PASSWORD
}

/// Whether the login form could carry it at all.
pub(super) fn check_password(
    password: &Secret,
    limits: &Limits,
) -> std::result::Result<(), Invalid> {
    let problem = match signin::normalized(password).expose() {
        "" => "it is empty".to_owned(),
        text if text.len() > limits.password_bytes => {
            format!("it is over {} bytes long", limits.password_bytes)
        }
        text if text.contains(['\0', '\n', '\r']) => "write it on one line".to_owned(),
        _ => return Ok(()),
    };
    Err(Invalid::new("password", problem))
}

pub(super) async fn hash(password: Secret) -> Result<Secret> {
    let hashed = tokio::task::spawn_blocking(move || hash_password(&password).ok()).await;
    hashed.ok().flatten().ok_or_else(unhashed)
}

fn unhashed() -> OpError {
    OpError::Refused("the password could not be hashed".into())
}

pub(super) fn belongs_to_the_file(user: &User) -> String {
    format!(
        "{:?} is declared in the configuration; change or remove the entry there",
        user.username
    )
}
