//! The machine's own places: the files that an administrator keeps for all users, and those of the kernel.

use std::path::{Path, PathBuf};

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

/// The folders whose files are processes, devices or the kernel's settings, wherever they are mounted.
pub fn kernel_folders() -> Vec<PathBuf> {
    const KINDS: [&str; 4] = ["proc", "sysfs", "devtmpfs", "devpts"];
    let usual = ["/proc", "/sys", "/dev"].into_iter().filter(|_| cfg!(unix)).map(PathBuf::from);
    // Only Linux has this table. It writes a space in a path as an octal escape.
    let table = String::from_utf8_lossy(&std::fs::read("/proc/self/mounts").unwrap_or_default()).into_owned();
    let mounted = table.lines().filter_map(|line| {
        let mut fields = line.split(' ').skip(1);
        let (place, kind) = (fields.next()?, fields.next()?);
        KINDS.contains(&kind).then(|| PathBuf::from(place.replace(r"\040", " ")))
    });
    usual.chain(mounted).collect()
}

/// It is among the devices, but holds ordinary files, in memory.
pub const SHARED_MEMORY: &str = "/dev/shm";
