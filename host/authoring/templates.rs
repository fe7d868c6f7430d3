//! The files of a plugin project, from host/authoring/templates.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result};
use include_dir::{Dir, include_dir};

use crate::platform::{self, files};

/// What the templates call themselves. A real name, so that they can be built and linted as they are.
pub const NAME: &str = "my-plugin";
/// The path of the Go template's module.
pub const MODULE: &str = "example.com/my-plugin";

/// The line of the shared workflow that each language replaces with its own steps.
const TOOLCHAIN_PLACEHOLDER: &str = "      # toolchain\n";

static TEMPLATES: Dir = include_dir!("$CARGO_MANIFEST_DIR/host/authoring/templates");
static WIT: Dir = include_dir!("$CARGO_MANIFEST_DIR/wit");
const RUST_SDK: &[u8] = include_bytes!("../bundled/sdk.zip");

/// Texts by their paths in a project, which have `/` between their parts.
pub type Files = BTreeMap<String, String>;

/// `language` names a folder of the templates.
pub fn of(language: &str) -> Result<Files> {
    let (mut files, shared) = (under(language), under("shared"));
    let mut take = |path: &str| files.remove(path).context("a template is missing");
    let (ignored, toolchain, readme) = (take("gitignore")?, take("toolchain.yml")?, take("README.md")?);
    // Under its own name it would keep its folder out of credbay's package.
    let cargo = take("manifest.toml").ok();
    files.extend(cargo.map(|text| ("Cargo.toml".into(), text)));
    files.insert(".gitignore".into(), ignored);
    files.insert("README.md".into(), readme + &shared["README.md"] + &shared["example.md"]);
    let workflow = shared["workflow.yml"].replace(TOOLCHAIN_PLACEHOLDER, &toolchain);
    files.insert(".github/workflows/plugin.yml".into(), workflow);
    files
        .extend(["build.sh", "test.sh", "manifest.toml", "service.py"].map(|path| (path.into(), shared[path].clone())));
    for file in WIT.files() {
        files.insert(format!("sdk/wit/{}", file.path().display()), String::from_utf8_lossy(file.contents()).into());
    }
    if language == "go" {
        // Go's build makes the component with jco, which JavaScript's package files pin.
        files.extend(under("js").into_iter().filter(|(path, _)| path.starts_with("package")));
    } else if language == "rust" {
        let mut archive = zip::ZipArchive::new(Cursor::new(RUST_SDK))?;
        for index in 0..archive.len() {
            let mut file = archive.by_index(index)?;
            let text = files.entry(file.name().to_owned()).or_default();
            file.read_to_string(text)?;
        }
    }
    Ok(files)
}

/// The files in one folder of the templates, at any depth.
pub fn under(folder: &str) -> Files {
    let (mut files, mut folders) = (Files::new(), Vec::from_iter(TEMPLATES.get_dir(folder)));
    while let Some(templates) = folders.pop() {
        folders.extend(templates.dirs());
        for file in templates.files() {
            let path = file.path().to_string_lossy()[folder.len() + 1..].replace('\\', "/");
            files.insert(path, String::from_utf8_lossy(file.contents()).into());
        }
    }
    files
}

pub fn write(folder: &Path, path: &str, text: &str) -> Result<()> {
    let file = folder.join(path);
    file.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    // A project's files are ordinary ones, with the permissions that the umask gives.
    std::fs::write(&file, text).with_context(|| format!("can't write {}", file.display()))?;
    if path.ends_with(".sh") {
        platform::make_executable(&file)?;
    }
    Ok(())
}

/// A project's file as we would have written it, whatever line ends git or an editor has given it.
pub fn read(folder: &Path, path: &str) -> Result<Option<String>> {
    Ok(files::read_text(&folder.join(path), crate::errors::limits::CONFIG_FILE)?.map(|text| text.replace("\r\n", "\n")))
}
