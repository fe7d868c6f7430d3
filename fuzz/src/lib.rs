//! The parsers and what they lean on, under the paths that they have in their own crates.

#![allow(dead_code)]

#[path = "../../host"]
mod host {
    pub mod cipher;
    pub mod config;
    pub mod failure;
    pub mod limits;
    pub mod secret;
    pub mod trace;

    pub mod platform {
        pub mod files;
        pub mod text;
        mod unix;
        pub mod waiting;
        pub use unix::*;

        /// No variable has a say in what a target does.
        pub fn variable(name: &str) -> Option<std::ffi::OsString> {
            (name == "CREDBAY_HOME").then(|| files::NO_HOME.into())
        }
    }

    pub mod sandbox {
        mod grants;
        pub mod notes;
        mod origin;
        pub use grants::*;

        fn locked<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
            mutex.lock().unwrap()
        }
    }

    pub mod stores {
        pub mod credentials;
        pub mod envelope;
        pub mod ring;
    }

    pub mod frontends {
        pub mod git {
            pub mod request;
        }
        pub mod gocd {
            pub mod database;
            pub mod framing;
            pub mod request;
        }
        pub mod setup {
            pub mod tfrc;
        }
    }
}

pub use host::*;

#[path = "../../plugins/env/src/spelling.rs"]
pub mod env_spelling;
#[path = "../../plugins/file/src/format.rs"]
pub mod file_format;
#[path = "../../plugins/vault/src/kv/json.rs"]
pub mod vault_json;

/// The bundled plugins, as far as the config knows them.
mod bundled {
    pub struct BundledPlugin {
        pub index: usize,
        pub name: &'static str,
        pub preset: &'static str,
    }

    pub const COUNT: usize = 3;
    pub static PLUGINS: [BundledPlugin; COUNT] = [
        BundledPlugin { index: 0, name: "env", preset: include_str!("../../host/bundled/env.toml") },
        BundledPlugin { index: 1, name: "file", preset: include_str!("../../host/bundled/file.toml") },
        BundledPlugin { index: 2, name: "vault", preset: include_str!("../../host/bundled/vault.toml") },
    ];

    pub fn plugin(name: &str) -> Option<&'static BundledPlugin> {
        PLUGINS.iter().find(|plugin| plugin.name == name)
    }
}
