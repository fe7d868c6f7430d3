//! What the end-to-end tests share: a temporary home, the real binary, and loopback servers.
//!
//! ```ignore
//! let home = Home::new();
//! home.config("fallback = [\"local\"]");
//! home.store("example.com", "t0ken").silent();
//! home.get("example.com").token("t0ken");
//! home.credbay(["token", "other.example"]).run().fails("other.example");
//! ```

// Each test target uses only a part of this.
#![allow(dead_code, unused_imports)]

mod awkward;
mod ca;
pub mod conversation;
mod guests;
mod home;
mod http;
mod oci;
mod outcome;
mod platform;
mod registry;
mod run;
mod scan;
mod server;
mod shorthand;
#[cfg(unix)]
mod terminal;
mod tofu;
mod tools;
mod transcript;
#[cfg(windows)]
mod unix_tools;
#[cfg(unix)]
mod unprivileged;
mod vault;

pub use awkward::AWKWARD_VALUES;
pub use ca::{Ca, Identity};
pub use guests::{adjusted, guest, pinned, sha256};
pub use home::{DOCKER_HELPER, GIT_HELPER, Home, TOFU_HELPER};
pub use http::{Request, Response};
pub use oci::oci_registry;
pub use outcome::Outcome;
pub use platform::*;
pub use registry::Registry;
pub use run::{Run, Running, await_that};
pub use scan::{assert_nowhere_in, files_holding, files_if_any, files_under, snapshot};
pub use server::{Server, ServerBuilder};
pub use shorthand::{home_with, keys_of, put, read, set_policy};
pub use tofu::{Tofu, module_archive};
pub use tools::{credbay_binary, recipes, repository, tool};
pub use transcript::{listed_commands, transcript};
pub use vault::Vault;
