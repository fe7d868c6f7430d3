//! The certificates that are trusted: a store's own, or the system's as Go finds them.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use anyhow::{Result, ensure};
use rustls::pki_types::CertificateDer;

use crate::platform::Environment;

const FILE_VARIABLE: &str = "SSL_CERT_FILE";
const FOLDERS_VARIABLE: &str = "SSL_CERT_DIR";
/// Where systems keep all their roots in one file. The first that exists counts.
const USUAL_FILES: [&str; 5] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
    "/etc/ssl/cert.pem",
];
const USUAL_FOLDERS: [&str; 2] = ["/etc/ssl/certs", "/etc/pki/tls/certs"];

type Certificates = Vec<CertificateDer<'static>>;

#[derive(Debug)]
pub struct Roots {
    first: Certificates,
    /// These take milliseconds to read, so they are read only for a server that `first` doesn't vouch for.
    more: Places,
    loaded: OnceLock<Certificates>,
}

#[derive(Debug, Default, PartialEq)]
struct Places {
    file: Option<PathBuf>,
    folders: Vec<PathBuf>,
}

impl Roots {
    pub fn only(certificates: Certificates) -> Result<Self> {
        let is_usable = |certificate| webpki::anchor_from_trusted_cert(certificate).is_ok();
        ensure!(certificates.iter().any(is_usable), "`tls.ca` holds no usable certificate");
        Ok(Self { first: certificates, more: Places::default(), loaded: OnceLock::new() })
    }

    pub fn of_system(env: &Environment) -> Result<Self> {
        // The library looks at these variables too, and takes an empty one for a file that holds no roots.
        let (first, more) = if env.find(FILE_VARIABLE).or(env.find(FOLDERS_VARIABLE)).is_some() {
            let (named, usual) = Places::find(env, Path::exists);
            (named.load(), usual)
        } else {
            (rustls_native_certs::load_native_certs().certs, Places::default())
        };
        let roots = Self { first, more, loaded: OnceLock::new() };
        ensure!(
            roots.sets().any(|set| !set.is_empty()),
            "this system has no root certificates: install them, or set the store's `tls.ca`"
        );
        Ok(roots)
    }

    /// The roots, in sets that are read as the iterator reaches them.
    pub fn sets(&self) -> impl Iterator<Item = &[CertificateDer<'static>]> {
        let more = std::iter::once_with(|| self.loaded.get_or_init(|| self.more.load()).as_slice());
        std::iter::once(self.first.as_slice()).chain(more)
    }
}

impl Places {
    /// The places that the variables name, then the usual ones. Each variable replaces only its own kind of place.
    fn find(env: &Environment, exists: impl Fn(&Path) -> bool) -> (Self, Self) {
        let folders = env.get(FOLDERS_VARIABLE).into_iter().flat_map(std::env::split_paths);
        let named = Self { file: env.path(FILE_VARIABLE), folders: folders.collect() };
        // On Windows these paths are relative to the current drive, where any user can make them.
        let is_there = |path: &PathBuf| path.is_absolute() && exists(path);
        let usual = Self {
            file: USUAL_FILES.map(PathBuf::from).into_iter().find(is_there).filter(|_| named.file.is_none()),
            folders: (USUAL_FOLDERS.map(PathBuf::from).into_iter())
                .filter(|folder| named.folders.is_empty() && is_there(folder))
                .collect(),
        };
        (named, usual)
    }

    fn load(&self) -> Certificates {
        let mut certificates = rustls_native_certs::load_certs_from_paths(self.file.as_deref(), None).certs;
        for folder in &self.folders {
            certificates.extend(rustls_native_certs::load_certs_from_paths(None, Some(folder)).certs);
        }
        certificates
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_variable_replaces_only_its_own_kind_of_place() {
        let usual = |variables: &[(&str, &str)]| Places::find(&Environment::of(variables.iter().copied()), |_| true).1;
        let (file, folders) = (Some(PathBuf::from(USUAL_FILES[0])), USUAL_FOLDERS.map(PathBuf::from).to_vec());
        let (file, folders) = if cfg!(windows) { Default::default() } else { (file, folders) };
        assert_eq!(usual(&[(FILE_VARIABLE, "/ca.pem")]), Places { file: None, folders: folders.clone() });
        assert_eq!(usual(&[(FOLDERS_VARIABLE, "/roots")]), Places { file: file.clone(), folders: Vec::new() });
        assert_eq!(usual(&[(FILE_VARIABLE, "/ca.pem"), (FOLDERS_VARIABLE, "/roots")]), Places::default());
        assert_eq!(usual(&[(FILE_VARIABLE, "")]), Places { file, folders });
    }
}
