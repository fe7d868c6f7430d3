//! The operating system. All code that differs between platforms is in this folder.

pub mod access;
pub mod browser;
pub mod deadline;
mod environment;
pub mod files;
pub mod keychain;
pub mod patience;
pub mod permissions;
pub mod process;
pub mod resolver;
pub mod secret_files;
pub mod signals;
pub mod sync;
pub mod system;

pub use environment::{Environment, executable_name, folded_name};
use permissions::Permissions;
pub use sync::{locked, side_by_side};

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub use windows::*;

/// Where the system has a program keep its files. One that can't be known is `None`.
pub struct UserDirectories {
    /// The folders that may hold the config. A new one goes into the first.
    pub configs: Vec<std::path::PathBuf>,
    pub data: Option<std::path::PathBuf>,
    pub state: Option<std::path::PathBuf>,
    pub cache: Option<std::path::PathBuf>,
}
