//! A project's `sdk` folder, which is ours, and the mark that says which release wrote what into it.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::templates::{self, Files};
use crate::secrets::cipher;

pub const MARK: &str = "sdk/credbay-sdk.json";
pub const RELEASE: &str = env!("CARGO_PKG_VERSION");
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Mark {
    version: u32,
    pub release: String,
    pub language: String,
    /// The SHA-256 of each file as it is in the templates, by its path in the project.
    pub files: BTreeMap<String, String>,
}

/// Whether a path is inside the folder. A mark comes with a project, so it may name anything.
pub fn is_ours(path: &str) -> bool {
    let is_plain = |part: &str| !part.starts_with('.') && !part.is_empty() && !part.contains(['\\', ':']);
    path.strip_prefix("sdk/").is_some_and(|rest| rest.split('/').all(is_plain))
}

impl Mark {
    pub fn read(project: &Path) -> Result<Option<Self>> {
        let Some(text) = templates::read(project, MARK)? else { return Ok(None) };
        let mark: Self = serde_json::from_str(&text).with_context(|| format!("{MARK} is damaged"))?;
        ensure!(mark.version == VERSION, "{MARK} is from a later credbay");
        ensure!(mark.files.keys().all(|path| is_ours(path)), "{MARK} names a file outside its folder");
        Ok(Some(mark))
    }

    /// Marks the folder as holding those of these templates that belong in it.
    pub fn write(project: &Path, language: &str, files: &Files) -> Result<()> {
        let ours = files.iter().filter(|(path, _)| is_ours(path));
        let files = ours.map(|(path, text)| (path.clone(), cipher::sha256(text.as_bytes()))).collect();
        let mark = Self { version: VERSION, release: RELEASE.to_owned(), language: language.to_owned(), files };
        templates::write(project, MARK, &(serde_json::to_string_pretty(&mark)? + "\n"))
    }
}
