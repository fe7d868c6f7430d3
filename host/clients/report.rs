//! What a command that changes things has done and found, printed as it goes.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::{Finding, Level, binary};
use crate::platform::files;
use crate::text::counted;

#[derive(Default)]
pub struct Report {
    findings: usize,
    problems: usize,
}

impl Report {
    pub fn add(&mut self, finding: Finding) {
        self.findings += 1;
        self.problems += usize::from(finding.level == Level::Problem);
        // A closed pipe must not stop the work halfway.
        let _ = finding.print();
    }

    pub fn is_empty(&self) -> bool {
        self.findings == 0
    }

    /// Removes a file that `install` made, and says so if it was there.
    pub fn remove_file(&mut self, path: &Path) -> Result<()> {
        match fs::symlink_metadata(path).and_then(|_| binary::remove(path)) {
            Ok(()) => self.add(Finding::ok("removed", format!("removed {}", path.display()))),
            Err(error) if files::is_missing(&error) => {}
            Err(error) => return Err(error).with_context(|| format!("can't remove {}", path.display())),
        }
        Ok(())
    }

    /// Fails if there was a problem.
    pub fn finish(&self, work: &str) -> Result<()> {
        ensure!(self.problems == 0, "the {work} is not complete: see {} above", counted(self.problems, "problem"));
        Ok(())
    }
}

impl Extend<Finding> for Report {
    fn extend<I: IntoIterator<Item = Finding>>(&mut self, findings: I) {
        findings.into_iter().for_each(|finding| self.add(finding));
    }
}
