//! The provider's definitions, for a gateway that runs alone, and the copy that it keeps of them.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use http::StatusCode;
use serde::{Deserialize, Serialize};

use super::definition_store::{
    DefinitionFuture, DefinitionSet, DefinitionStore, DefinitionStoreError, NewRevision, RevisionId,
};
use super::settings::IssuerSettings;
use super::{Settings, state_file};
use crate::base;
use crate::net::{FetchError, Outbound, Reach};
use crate::oauth::revocation::DEFINITIONS_PATH;
use crate::rp;

const COPY_FILE: &str = "gateway-definitions.json";
const MOST_MIB: usize = 64;

pub struct DefinitionFeed {
    provider: IssuerSettings,
    outbound: Outbound,
    copy_file: PathBuf,
    /// Held during a fetch, so that an older answer never replaces a newer one.
    fetching: tokio::sync::Mutex<()>,
    latest: Mutex<Option<Arc<DefinitionSet>>>,
    /// What the copy is known to hold.
    copied: Mutex<Option<RevisionId>>,
    fallback: OnceLock<String>,
}

#[derive(Serialize, Deserialize)]
struct SavedCopy {
    /// So that one provider's definitions are never served as another's.
    issuer: String,
    set: DefinitionSet,
}

impl DefinitionFeed {
    /// `None` unless the settings have `definitions_from`.
    pub fn of(settings: &Settings, outbound: &Outbound, data_dir: &Path) -> Option<Self> {
        Some(Self {
            provider: settings.definitions_issuer()?.clone(),
            outbound: outbound.clone(),
            copy_file: data_dir.join(COPY_FILE),
            fetching: Default::default(),
            latest: Mutex::default(),
            copied: Mutex::default(),
            fallback: OnceLock::new(),
        })
    }

    /// Why nothing can be changed here.
    pub fn read_only_reason(&self) -> String {
        format!("this gateway serves the definitions of {}; change them there", self.issuer())
    }

    /// Saves the revision that is now served, for a start while the provider is away.
    pub async fn keep(&self, served: &RevisionId) -> Result<(), String> {
        let latest = base::lock(&self.latest).clone();
        let is_copied = base::lock(&self.copied).as_ref() == Some(served);
        let Some(set) = latest.filter(|set| set.revision == *served && !is_copied) else {
            return Ok(());
        };
        let (file, issuer) = (self.copy_file.clone(), self.issuer().to_owned());
        let write = move || {
            let json = serde_json::to_vec(&SavedCopy { issuer, set: (*set).clone() })?;
            state_file::replace(&file, |file| {
                #[cfg(unix)]
                file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
                file.write_all(&json)
            })
        };
        state_file::off_thread(write).await.map_err(|error| {
            let file = self.copy_file.display();
            format!("they are served, but {file} cannot be written for the next start: {error}")
        })?;
        *base::lock(&self.copied) = Some(served.clone());
        Ok(())
    }

    /// Has reads give the saved copy, until the provider has answered again. `cause` is for the log.
    pub async fn use_copy(&self, cause: &str) -> Result<Arc<DefinitionSet>, String> {
        let file = self.copy_file.clone();
        let bytes = state_file::off_thread(move || std::fs::read(file)).await;
        let file = self.copy_file.display();
        let bytes = bytes.map_err(|error| format!("there is no copy in {file}: {error}"))?;
        // The parser's message might quote a secret.
        let copy: SavedCopy =
            serde_json::from_slice(&bytes).map_err(|_| format!("the copy in {file} is damaged"))?;
        if copy.issuer != self.issuer() {
            return Err(format!("the copy in {file} is of another provider"));
        }
        let revision = copy.set.revision.number;
        let warning = self.fallback.get_or_init(|| {
            format!("using the saved copy of revision {revision}, which may be old: {cause}")
        });
        tracing::warn!("{warning}");
        let set = Arc::new(copy.set);
        *base::lock(&self.latest) = Some(set.clone());
        Ok(set)
    }

    /// Says so if the saved copy had to be used, for a command that keeps no log.
    pub fn fallback_warning(&self) -> Option<&str> {
        self.fallback.get().map(String::as_str)
    }

    fn issuer(&self) -> &str {
        self.provider.issuer.as_str()
    }

    async fn fetch(&self) -> Result<Arc<DefinitionSet>, String> {
        let _lock = self.fetching.lock().await;
        let known = base::lock(&self.latest).clone();
        let url = self.provider.issuer.url(DEFINITIONS_PATH);
        let set = self.ask(&url, known).await.map_err(|error| match error {
            FetchError::TooLarge => format!("{url}: they are larger than {MOST_MIB} MiB"),
            error => format!("{url}: {error}{}", advice(&error)),
        })?;
        *base::lock(&self.latest) = Some(set.clone());
        Ok(set)
    }

    async fn ask(
        &self,
        url: &str,
        known: Option<Arc<DefinitionSet>>,
    ) -> Result<Arc<DefinitionSet>, FetchError> {
        let id = known.as_ref().map(|set| format!("{}.{}", set.revision.number, set.revision.tag));
        let client = (self.provider.client_id.as_str(), Some(&self.provider.client_secret));
        let request = rp::form_as(url, client, &[("known", &id.unwrap_or_default())])?;
        let answer = self.outbound.send_up_to(MOST_MIB << 20, request, Reach::Anywhere).await?;
        match (answer.status(), known) {
            (StatusCode::NO_CONTENT, Some(known)) => Ok(known),
            (StatusCode::OK, _) => {
                let parse = move || Ok(serde_json::from_slice::<DefinitionSet>(answer.body())?);
                let set = state_file::off_thread(parse).await.map(Arc::new);
                set.map_err(|_| FetchError::Content("it is not a set of definitions".into()))
            }
            (status, _) => Err(FetchError::Status(status)),
        }
    }

    /// Only the first call asks the provider, and falls back on the copy.
    async fn held(&self) -> Result<Arc<DefinitionSet>, String> {
        let latest = base::lock(&self.latest).clone();
        if let Some(set) = latest {
            return Ok(set);
        }
        match self.fetch().await {
            Ok(set) => Ok(set),
            Err(cause) => self.use_copy(&cause).await.map_err(|why| format!("{cause}; and {why}")),
        }
    }
}

impl DefinitionStore for DefinitionFeed {
    fn revision(&self) -> DefinitionFuture<'_, RevisionId> {
        Box::pin(async { Ok(self.fetch().await.map_err(unavailable)?.revision.clone()) })
    }

    /// As of the last call of [`Self::revision`].
    fn read(&self, number: Option<u64>) -> DefinitionFuture<'_, DefinitionSet> {
        Box::pin(async move {
            let set = self.held().await.map_err(unavailable)?;
            DefinitionStore::read(&*set, number).await
        })
    }

    fn write(&self, _: NewRevision) -> DefinitionFuture<'_, RevisionId> {
        Box::pin(async { Err(unavailable(self.read_only_reason())) })
    }

    fn as_feed(&self) -> Option<&DefinitionFeed> {
        Some(self)
    }
}

fn unavailable(why: String) -> DefinitionStoreError {
    DefinitionStoreError::Unavailable(why.into())
}

fn advice(error: &FetchError) -> &'static str {
    match error {
        FetchError::Status(StatusCode::UNAUTHORIZED) => "; check client_id and client_secret",
        FetchError::Status(StatusCode::FORBIDDEN) => {
            "; declare the client in the provider's configuration, and list it in gateway.followers"
        }
        FetchError::Status(StatusCode::NOT_FOUND) => "; name a Postern server's top-level issuer",
        _ => "",
    }
}
