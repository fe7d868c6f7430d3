//! The files that an administrator keeps for all users of a machine.

use std::path::Path;

/// No variable moves it, since the policy is there.
pub fn directory() -> &'static Path {
    Path::new(if cfg!(windows) {
        r"C:\ProgramData\credbay"
    } else if cfg!(target_os = "macos") {
        "/Library/Application Support/credbay"
    } else {
        "/etc/credbay"
    })
}

/// Whether any user may make that directory and files in it, so that their being there proves nothing.
pub const IS_OPEN_TO_ALL: bool = cfg!(windows);
