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

/// Whether anyone but root and this user can change a file, or replace what is in a directory.
/// Windows' access control lists are not inspected.
pub fn can_others_write(metadata: &std::fs::Metadata) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let is_sticky = metadata.is_dir() && metadata.mode() & 0o1000 != 0;
        ![0, rustix::process::geteuid().as_raw()].contains(&metadata.uid())
            || (metadata.mode() & 0o022 != 0 && !is_sticky)
    }
    #[cfg(windows)]
    {
        let _ = metadata;
        false
    }
}
