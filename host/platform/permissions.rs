//! Who else can reach a file or directory, by its mode or its access list. Administrators don't count.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::files;

pub struct Permissions {
    /// It is this user's, and closed to all others.
    pub is_private: bool,
    /// Another user can change the file, or replace what is in the directory.
    pub can_others_replace: bool,
    pub is_writable_by_all: bool,
}

/// Whether the path exists, and is known not to be private.
pub fn is_open_to_others(path: &Path) -> bool {
    super::permissions_of_path(path).is_ok_and(|permissions| !permissions.is_private)
}

/// Fails if another user could have written this file, or could put another in its place.
pub fn ensure_trusted(file: &Path, what: &str) -> Result<()> {
    let real = files::resolved(file);
    for path in [Some(real.as_path()), real.parent(), file.parent()].into_iter().flatten() {
        let permissions = super::permissions_of_path(path).with_context(|| format!("can't read {}", path.display()))?;
        let path = path.display();
        let advice = match cfg!(windows) {
            true => "make Administrators its owner, and let only them change it".to_owned(),
            false => format!("give it to root, and run `chmod go-w {path}`"),
        };
        ensure!(!permissions.can_others_replace, "{what} can't be trusted, since others can write to {path}: {advice}");
    }
    Ok(())
}
