//! Runs the programs that the store's `allow.programs` grants, with no shell.

use std::fmt;

use crate::wit::programs;
use crate::{Error, Result};

/// How a program ended, and what it wrote.
#[derive(Clone, Default)]
pub struct Output {
    /// Its exit status, or nothing if a signal ended it.
    pub status: Option<i32>,
    /// At most 16 MiB.
    pub stdout: Vec<u8>,
    /// The first 64 KiB.
    pub stderr: Vec<u8>,
}

impl Output {
    /// Whether it exited with status 0.
    pub fn is_success(&self) -> bool {
        self.status == Some(0)
    }
}

/// Shows the status only, because the output may be a secret.
impl fmt::Debug for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Output").field("status", &self.status).finish_non_exhaustive()
    }
}

/// Runs the program that is granted under `name`, until it ends or the call's time is up.
///
/// `("key", text)` replaces each `{key}` in the granted arguments. Other users can see arguments, so a
/// secret goes in `stdin`. A program that fails is no error here: look at [`Output::status`].
pub fn run(name: &str, placeholders: &[(&str, &str)], stdin: &[u8]) -> Result<Output> {
    let placeholders: Vec<_> = placeholders.iter().map(|&(name, text)| (name.to_owned(), text.to_owned())).collect();
    let output = programs::run(name, &placeholders, stdin).map_err(Error::from_wit)?;
    Ok(Output { status: output.status, stdout: output.stdout, stderr: output.stderr })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn debug_shows_no_output() {
        let output = Output { status: Some(1), stdout: b"hunter2".into(), stderr: b"hunter2".into() };
        assert_eq!(format!("{output:?}"), "Output { status: Some(1), .. }");
    }
}
