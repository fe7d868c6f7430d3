//! The files that `install` adds to OpenTofu's config folder. A header marks them as credbay's.

use std::path::Path;

use anyhow::{Result, bail};

use super::Text;
use crate::clients::Report;
use crate::platform::files;

const HEADER: &str = "# Written by `credbay install`, and removed by `credbay uninstall`.";

pub fn is_ours(path: &Path) -> bool {
    Text::read(path).is_ok_and(|file| file.text.starts_with(HEADER))
}

pub fn write(path: &Path, block: &str) -> Result<()> {
    let text = format!("{HEADER}\n{block}\n");
    if path.exists() && !is_ours(path) {
        bail!(
            "{} is not a file that credbay wrote, so it is left alone; move it away and run \
             `credbay install` again",
            path.display()
        );
    }
    if std::fs::read(path).is_ok_and(|current| current == text.as_bytes()) {
        return Ok(());
    }
    files::rewrite(path, text.as_bytes())
}

pub fn remove(path: &Path, report: &mut Report) -> Result<()> {
    if is_ours(path) { report.remove_file(path) } else { Ok(()) }
}
