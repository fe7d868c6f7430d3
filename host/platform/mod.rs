//! The operating system. All code that differs between platforms is in this folder.

pub mod files;
pub mod keychain;
pub mod resolver;
pub mod text;
pub mod waiting;

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub use windows::*;

/// A variable's value, with empty meaning unset.
pub fn variable(name: &str) -> Option<std::ffi::OsString> {
    std::env::var_os(name).filter(|value| !value.is_empty())
}
