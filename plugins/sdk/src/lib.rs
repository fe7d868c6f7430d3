//! Write a credbay storage plugin in plain Rust.
//!
//! Implement [`Store`] and name the type in [`export!`]. This is a whole read-only plugin:
//!
//! ```no_run
//! use credbay_sdk::http::{Request, encode_segment};
//! use credbay_sdk::{Access, Description, Entry, Error, Kind, Parameter, Problem};
//! use credbay_sdk::{Result, Settings, Store, Target};
//!
//! struct Acme {
//!     url: String,
//!     token: String,
//! }
//!
//! impl Store for Acme {
//!     fn describe() -> Description {
//!         Description::new("acme", "1.0.0", "Reads secrets from Acme's service")
//!             .setting(Parameter::new("url", Kind::Text).required())
//!             .setting(Parameter::new("token", Kind::Text).required().secret())
//!             .access(Access::http(Target::setting("url")))
//!     }
//!
//!     fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
//!         Ok(Self {
//!             url: settings.required_text("url")?.to_owned(),
//!             token: settings.required_text("token")?.to_owned(),
//!         })
//!     }
//!
//!     fn get(&self, key: &str) -> Result<Option<Entry>> {
//!         let response = Request::get(format!("{}/{}", self.url, encode_segment(key)))
//!             .header("authorization", format!("Bearer {}", self.token))
//!             .send()?;
//!         match response.status() {
//!             200 => Ok(Some(Entry::new(key, response.text()?))),
//!             // A wrong URL gives a 404 too, so only the service's own words mean "absent".
//!             404 if response.body() == b"no such secret" => Ok(None),
//!             404 => Err(Error::other("Acme answered 404: check `url`")),
//!             401 | 403 => Err(Error::denied("Acme refused the token")),
//!             status => Err(Error::unavailable(format!("Acme answered {status}"))),
//!         }
//!     }
//! }
//!
//! credbay_sdk::export!(Acme);
//! # fn main() {}
//! ```
//!
//! Build it as a `cdylib` for `wasm32-wasip2`, or for `wasm32-unknown-unknown` with
//! `wasm-component-ld` as the linker. On the second, `std` can't reach the outside: use [`http`],
//! [`clock`], [`random_bytes`] and [`variable`], and the `wasip2` crate for files.
//!
//! Every call runs in a fresh instance. What is only worth caching goes into the [`session`], and what
//! can't be had again into the [`state`]. A plugin can also run granted [`programs`], [`prompt`] a
//! person or send them to a [`browser`] during a [`login`], state its defaults with [`export_manifest!`], and issue short-lived credentials
//! with [`Leases`]. A component imports only the interfaces that it calls.
//!
//! Use [`log!`] in place of `eprintln!`. `CREDBAY_LOG=plugin` and `credbay plugin test` show its lines.
//!
//! A panic fails the call, and its message is shown to the user: keep secrets out of it.

#![deny(missing_docs)]

mod access;
mod actions;
mod backoff;
pub mod browser;
pub mod clock;
mod description;
mod error;
mod export;
pub mod http;
mod leases;
pub mod login;
pub mod programs;
pub mod prompt;
pub mod session;
mod settings;
pub mod state;
mod store;
mod system;

pub use access::{Access, Target};
pub use actions::{Action, Actions};
pub use backoff::{Backoff, Retry};
pub use description::{Description, Kind, Parameter};
pub use error::{Error, ErrorKind, Problem, Result};
pub use leases::{IssueError, Lease, Leases, Lifetime, Sharing, Terms};
pub use settings::{Settings, Value};
pub use store::{Abilities, Entry, Page, Store};
pub use system::{log, random_bytes, variable, variables};

/// What [`export!`] expands to needs this. It is no part of the API.
#[doc(hidden)]
pub mod __bindings {
    pub use crate::export::Exported;

    pub mod store {
        wit_bindgen::generate!({
            path: "wit",
            world: "plugin",
            pub_export_macro: true,
            export_macro_name: "export_store",
        });
    }

    // A world of its own, so that a plugin without actions does not export them.
    pub mod actions {
        wit_bindgen::generate!({
            path: "wit",
            inline: "package credbay:sdk; world only-actions { export credbay:plugin/actions@1.0.0; }",
            with: { "credbay:plugin/types@1.0.0": super::store::credbay::plugin::types },
            pub_export_macro: true,
            export_macro_name: "export_actions",
        });
    }

    pub mod leases {
        wit_bindgen::generate!({
            path: "wit",
            inline: "package credbay:sdk-leases; world only-leases { export credbay:plugin/leases@1.0.0; }",
            with: { "credbay:plugin/types@1.0.0": super::store::credbay::plugin::types },
            pub_export_macro: true,
            export_macro_name: "__export_leases",
        });
    }

    pub mod manifest {
        wit_bindgen::generate!({
            path: "wit",
            inline: "package credbay:sdk-manifest; world only-manifest { export credbay:plugin/manifest@1.0.0; }",
            pub_export_macro: true,
            export_macro_name: "__export_manifest",
        });
    }

    // The linker drops the imports that a plugin never calls, so one world serves every plugin.
    pub mod imports {
        wit_bindgen::generate!({
            path: "wit",
            inline: "package credbay:sdk-imports; world optional-imports {
                import credbay:plugin/browser@1.0.0;
                import credbay:plugin/login@1.0.0;
                import credbay:plugin/programs@1.0.0;
                import credbay:plugin/prompt@1.0.0;
                import credbay:plugin/state@1.0.0;
            }",
            with: { "credbay:plugin/types@1.0.0": super::store::credbay::plugin::types },
            generate_all,
        });
    }
}

/// The generated types under one short name. They stay private: their `Debug` prints secrets.
mod wit {
    pub use crate::__bindings::actions::exports::credbay::plugin::actions;
    pub use crate::__bindings::imports::credbay::plugin::{browser, login, programs, prompt, state};
    pub use crate::__bindings::leases::exports::credbay::plugin::leases;
    pub use crate::__bindings::store::credbay::plugin::{session, types};
    pub use crate::__bindings::store::exports::credbay::plugin::store;
}
