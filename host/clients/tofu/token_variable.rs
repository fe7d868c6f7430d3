//! The `TF_TOKEN_` variables, which the CLIs prefer to any helper.

use crate::config::Hostname;

pub const PREFIX: &str = "TF_TOKEN_";

/// The host that the CLIs take a variable of this name to be for.
pub fn host_of(name: &str) -> Option<Hostname> {
    name.strip_prefix(PREFIX)?.replace("__", "-").replace('_', ".").parse().ok()
}
