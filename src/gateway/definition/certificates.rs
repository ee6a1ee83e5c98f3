//! Finds a certificate that a definition names in one of Tyk's three ways: as PEM, by id, or by path.
//! No error quotes the name, which may be a mangled private key.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::Path;
use std::rc::Rc;

use zeroize::Zeroizing;

use super::references::References;
use crate::gateway::process::Settings;
use crate::net::PemBundle;

const FINGERPRINT_LENGTH: usize = 64;
const EXTENSIONS: [&str; 3] = ["pem", "crt", "cer"];

type ByFingerprint = HashMap<String, Rc<PemBundle>>;

/// It lasts for one load, so a reload reads the files again.
pub struct CertificateStore<'a> {
    settings: &'a Settings,
    references: &'a References<'a>,
    /// Read when the first id is looked up.
    folder: OnceCell<Result<ByFingerprint, String>>,
}

pub enum NamedCertificate {
    Pem(Rc<PemBundle>),
    /// An id for which there is no file. It still says which certificate or key is meant.
    Fingerprint(String),
}

impl<'a> CertificateStore<'a> {
    pub fn new(settings: &'a Settings, references: &'a References<'a>) -> Self {
        Self { settings, references, folder: OnceCell::new() }
    }

    pub fn find(&self, name: &str) -> Result<NamedCertificate, String> {
        if PemBundle::is_pem(name) {
            return Ok(NamedCertificate::Pem(Rc::new(PemBundle::parse(name)?)));
        }
        // Its file may hold a private key.
        if self.references.passes_over(|| "the certificate's file".into()) {
            return Err("it is not read".into());
        }
        let Some(fingerprint) = fingerprint_in(name) else {
            let bundle = self.read(&self.settings.folder().join(name)).map_err(|why| {
                format!(
                    "{why}; give a PEM file's path, PEM itself, or an id that ends in a SHA-256"
                )
            })?;
            return Ok(NamedCertificate::Pem(Rc::new(bundle)));
        };
        let folder =
            self.folder.get_or_init(|| self.read_folder()).as_ref().map_err(String::clone)?;
        Ok(match folder.get(&fingerprint) {
            Some(bundle) => NamedCertificate::Pem(bundle.clone()),
            None => NamedCertificate::Fingerprint(fingerprint),
        })
    }

    fn read(&self, path: &Path) -> Result<PemBundle, String> {
        let text = self.references.read_file(path).map(Zeroizing::new);
        Ok(PemBundle::parse(&text.map_err(|error| format!("cannot read the file: {error}"))?)?)
    }

    fn read_folder(&self) -> Result<ByFingerprint, String> {
        let mut found = ByFingerprint::new();
        let Some(folder) = &self.settings.certificate_folder else { return Ok(found) };
        let unreadable = |error: std::io::Error| {
            format!("cannot read gateway.certificate_folder, {}: {error}", folder.display())
        };
        for entry in folder.read_dir().map_err(unreadable)? {
            let path = entry.map_err(unreadable)?.path();
            if !is_certificate_file(&path) {
                continue;
            }
            let bundle = self.read(&path).map_err(|why| format!("{}: {why}", path.display()))?;
            let Some(fingerprint) = bundle.fingerprint() else { continue };
            // Of two files with one certificate, the one that also has its key serves every purpose.
            if !found.contains_key(&fingerprint) || bundle.certified_key().is_ok() {
                found.insert(fingerprint, Rc::new(bundle));
            }
        }
        Ok(found)
    }
}

impl NamedCertificate {
    /// For a purpose that needs more than the fingerprint.
    pub fn bundle(&self) -> Result<&PemBundle, &'static str> {
        match self {
            Self::Pem(bundle) => Ok(bundle),
            Self::Fingerprint(_) => {
                Err("no certificate has this id; put its PEM file into gateway.certificate_folder")
            }
        }
    }
}

/// Tyk's id is the organisation's id, then the SHA-256 of the certificate or the key.
fn fingerprint_in(name: &str) -> Option<String> {
    let hex = name.get(name.len().checked_sub(FINGERPRINT_LENGTH)?..)?;
    let is_id = !name.contains(['/', '\\']) && hex.bytes().all(|byte| byte.is_ascii_hexdigit());
    is_id.then(|| hex.to_ascii_lowercase())
}

fn is_certificate_file(path: &Path) -> bool {
    let is_hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    let extension = path.extension().unwrap_or_default();
    !is_hidden && EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
}
