//! credbay: a credentials helper whose storage is sandboxed WebAssembly.
//!
//! This library is the inside of the `credbay` program. It has no public API, and anything in it may
//! change in any release. docs/internals/architecture.md describes its layers.

mod authoring;
mod bundled;
mod cli;
mod clients;
mod config;
mod distribution;
mod errors;
mod hcl;
mod logins;
mod net;
mod platform;
mod plugins;
mod protocols;
mod runs;
mod sandbox;
mod secrets;
mod setup;
mod state;
mod stores;
mod terminal;
mod text;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use platform::Environment;
use protocols::{docker, git, opentofu};
use terminal::{console, trace};

/// What the project's own fuzz targets and tests reach into.
#[doc(hidden)]
pub mod internal {
    pub mod hcl {
        pub use crate::hcl::*;
    }
    pub use crate::clients::docker::config::DockerConfig;
    pub use crate::clients::dotenv::parse as parse_dotenv;
    pub use crate::clients::git::url::CredentialUrl;
    pub use crate::clients::gocd::properties::Properties;
    pub use crate::clients::gocd::{
        cruise_config as gocd_cruise_config, database as gocd_database, migration as gocd_migration,
    };
    pub use crate::clients::tofu::{discovery, tfrc};
    pub use crate::config::{Config, HostPattern, Hostname, Manifest, Paths, Selection, Source, allow};
    pub use crate::distribution::{Location, PublicKey, Signatures, artifact, challenge::Challenge};
    pub use crate::logins::entry as login_entry;
    pub use crate::logins::registry::Registry;
    pub use crate::net::{Origin, Tls, proxy::Proxy};
    pub use crate::platform::Environment;
    pub use crate::plugins::assignment::parse as parse_assignment;
    pub use crate::runs::{export, project::Project};
    pub use crate::runs::{mask::Mask, netrc, netrc::Login as NetrcLogin, request::parse_line};
    pub use crate::setup::doctor::jwt::expiry as jwt_expiry;
    pub mod text {
        pub use crate::text::*;
    }
    pub use crate::protocols::git::request as git_request;
    pub use crate::protocols::gocd::{framing as gocd_framing, request as gocd_request};
    pub use crate::protocols::state_key::parse_input as parse_key_provider_input;
    pub use crate::sandbox::programs::filled as filled_argument;
    pub use crate::sandbox::requests::{RequestGrant, permitting};
    pub use crate::secrets::Redactor;
    pub use crate::secrets::Secret;
    pub use crate::state::{State, table};
    pub use crate::stores::state_keys::parse as parse_state_key;
    pub use crate::stores::{Credentials, Kind, Parameter, envelope, ring};
}

/// Runs the program. The name that it was started by picks the protocol.
#[doc(hidden)]
pub fn main() -> ExitCode {
    // A panic's own message may quote the text that was being worked on, so only its place is shown.
    std::panic::set_hook(Box::new(|panic| {
        let location = panic.location().map(ToString::to_string).unwrap_or_default();
        console::tell(format_args!("credbay: panicked at {location}; please report this bug"));
        // A server that lost one thread would leave its request unanswered.
        std::process::abort();
    }));
    platform::forbid_core_dumps();
    let env = Environment::of_process().leak();
    platform::keep_new_files_usable();
    platform::signals::survive_file_size_limit();
    trace::init(env);
    console::init(env);
    trace::trace!("credbay {}", env!("CARGO_PKG_VERSION"));

    let mut arguments = std::env::args_os();
    let program = arguments.next().unwrap_or_default();
    let arguments: Vec<OsString> = arguments.collect();
    let name = Path::new(&program).file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let outcome = if name.starts_with("terraform-credentials-") {
        opentofu::run(env, &arguments, true, &mut console::streams())
    } else if name.starts_with("docker-credential-") {
        docker::run(env, &arguments, &mut console::streams())
    } else if name.starts_with("git-credential-") {
        git::run(env, &arguments, &mut console::streams())
    } else if opentofu::is_call(env, &arguments) {
        opentofu::run(env, &arguments, false, &mut console::streams())
    } else {
        cli::run(env, &arguments)
    };
    outcome.unwrap_or_else(|error| console::report(&error))
}
