//! Making file permissions bite, also when the tests run as root.

use std::fs;
use std::os::unix::fs::{PermissionsExt, lchown};
use std::path::Path;

use super::Home;

const NOBODY: u32 = 65534;

impl Home {
    /// Runs later commands as a user whom permissions bind, and who owns all that is here now.
    pub fn drop_privileges(&mut self) -> &mut Self {
        if !rustix::process::geteuid().is_root() {
            return self;
        }
        if self.user.is_none() {
            // That user may not be able to reach the checkout.
            let binary = self.bin().join("credbay");
            fs::remove_file(&binary).unwrap();
            self.copy_of_credbay(&binary);
        }
        walk(self.root(), &|path, _| lchown(path, Some(NOBODY), Some(NOBODY)).unwrap());
        self.user = Some(NOBODY);
        self
    }

    /// Leaves later commands nothing that they can write in the scratch folder.
    pub fn make_read_only(&mut self) -> &mut Self {
        self.drop_privileges();
        set_writable(self.root(), false);
        self
    }

    pub fn make_writable(&mut self) -> &mut Self {
        set_writable(self.root(), true);
        self
    }
}

pub(super) fn set_writable(root: &Path, writable: bool) {
    walk(root, &|path, metadata| {
        let mode = metadata.permissions().mode();
        let mode = if writable { mode | 0o200 } else { mode & !0o222 };
        if !metadata.is_symlink() {
            // A file may vanish meanwhile, and this also runs while a failed test unwinds.
            let _ = fs::set_permissions(path, fs::Permissions::from_mode(mode));
        }
    });
}

fn walk(path: &Path, visit: &dyn Fn(&Path, &fs::Metadata)) {
    let Ok(metadata) = fs::symlink_metadata(path) else {
        return;
    };
    visit(path, &metadata);
    if metadata.is_dir() {
        for entry in fs::read_dir(path).into_iter().flatten().flatten() {
            walk(&entry.path(), visit);
        }
    }
}
