//! What the imports from the clients' own files share.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::Finding;
use crate::stores::Placing;
use crate::text::counted;

/// What the command line asks for.
pub struct Import {
    /// The only file to read, in place of the client's own.
    pub file: Option<PathBuf>,
    pub force: bool,
    pub dry_run: bool,
}

impl Import {
    pub fn placing(&self) -> Placing {
        Placing::new(self.force, self.dry_run)
    }
}

/// Reports how the rewrite of a file went that takes out so many moved credentials. `noun` says what one is.
pub fn cleared(path: &Path, count: usize, noun: &str, rewritten: Result<()>) -> Finding {
    let path = path.display();
    match rewritten {
        Ok(()) => Finding::ok("imported", format!("took {} out of {path}", counted(count, noun))),
        Err(error) => Finding::problem(
            "not-cleared",
            format!("what was stored is still in clear in {path}: {error:#}"),
            "correct that and import again, or delete those entries yourself",
        ),
    }
}
