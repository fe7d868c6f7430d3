//! All that a store's calls are given.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::{Grants, Settings};
use crate::net::{Tls, Transport};
use crate::secrets::{Secret, cipher};

#[derive(Clone)]
pub struct Scope {
    /// The store's name, which is empty for a call that is made for none.
    pub store: String,
    /// The config file that defines the store, where other folders may have another store of the same name.
    pub defined_in: Option<PathBuf>,
    pub login: LoginPlace,
    /// It is false where the manifest says that the plugin keeps values, so that it needn't be asked for its terms.
    pub may_issue: bool,
    /// Whether each key of a lookup gets a call of its own.
    pub reads_side_by_side: bool,
    /// The settings whose value the manifest has picked, such as for `auth = "auto"`, each with that value.
    pub picked: Vec<(String, String)>,
    pub timeout: Duration,
    pub settings: Settings,
    /// Those of the settings that the caller gave, in place of the config's.
    pub form: Settings,
    /// The guest's directories are not taken from here, but from `mounts`.
    pub grants: Grants,
    pub mounts: Vec<Mount>,
    pub tls: Tls,
    /// Answers the guest's requests in place of the store's own HTTP client. Such a call keeps nothing.
    pub transport: Option<Arc<dyn Transport>>,
    /// What the plugin asks for and wasn't granted, which an error then mentions.
    pub ungranted: Grants,
    /// Gives the text that tells a user how to add these grants to the store of this name.
    pub advise: fn(&Grants, &str) -> String,
}

impl Scope {
    /// For a call that is made for no store, such as `describe`. It has no grants, and keeps nothing.
    pub fn without_store(timeout: Duration) -> Self {
        Self::bare("", timeout)
    }

    /// Sums up who the host says the plugin is: by its TLS settings, and by the headers that it adds.
    pub fn connection_fingerprint(&self) -> String {
        let values = self.grants.requests.iter().flat_map(|grant| grant.values()).map(Secret::expose);
        values.fold(self.tls.fingerprint(), |sum, value| cipher::fingerprint([&sum, value]))
    }

    /// With no settings and no grants.
    pub fn bare(store: &str, timeout: Duration) -> Self {
        Self {
            store: store.to_owned(),
            defined_in: None,
            login: LoginPlace { store: store.to_owned(), defined_in: None, command: String::new() },
            may_issue: true,
            reads_side_by_side: false,
            picked: Vec::new(),
            timeout,
            settings: Settings::default(),
            form: Settings::default(),
            grants: Grants::default(),
            mounts: Vec::new(),
            tls: Tls::default(),
            transport: None,
            ungranted: Grants::default(),
            advise: |_, _| "this call runs with no grants".to_owned(),
        }
    }
}

/// The store under which the plugin's state is kept. It is another for a store that shares a login.
#[derive(Clone, Hash)]
pub struct LoginPlace {
    pub store: String,
    pub defined_in: Option<PathBuf>,
    /// What a person runs to log in.
    pub command: String,
}

#[derive(Clone, Hash)]
pub struct Mount {
    pub path: PathBuf,
    pub at: String,
    pub write: bool,
    /// Whether the guest runs without it if it doesn't exist.
    pub optional: bool,
}
