//! `plugin new`: a folder made from host/authoring/templates.

use std::fs;
use std::io::Cursor;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use include_dir::{Dir, include_dir};

use crate::terminal::console;
use crate::{config, platform};

/// What the templates call themselves. A real name, so that they can be built and linted as they are.
const PLACEHOLDER: &str = "my-plugin";

/// The line of the shared workflow that each language replaces with its own steps.
const TOOLCHAIN_PLACEHOLDER: &str = "      # toolchain\n";

static TEMPLATES: Dir = include_dir!("$CARGO_MANIFEST_DIR/host/authoring/templates");
static WIT: Dir = include_dir!("$CARGO_MANIFEST_DIR/wit");
const RUST_SDK: &[u8] = include_bytes!("../bundled/sdk.zip");

/// `language` names a folder of the templates.
pub fn run(folder: &Path, language: &str) -> Result<()> {
    let shown = folder.display();
    let name = folder.file_name().and_then(|name| name.to_str());
    // It goes into source code and shell commands as it is, and is the obvious name for a store.
    let is_lower_case = |name: &str| name.starts_with(char::is_lowercase) && !name.contains(char::is_uppercase);
    let name = name.filter(|name| config::is_name(name) && is_lower_case(name));
    let name =
        name.context("a plugin's name is 1 to 64 lower-case letters, digits, `-` and `_`, and starts with a letter")?;
    let is_free = folder.symlink_metadata().is_err();
    ensure!(is_free, "{shown} exists already, and was left alone; choose another name");

    folder
        .parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::create_dir(folder))
        .with_context(|| format!("can't make the folder {shown}"))?;
    write(folder, name, language)
        .inspect_err(|_| drop(fs::remove_dir_all(folder)))
        .with_context(|| format!("can't write the plugin into {shown}"))?;
    console::say(format_args!(
        "Wrote {shown}, a plugin for an HTTP key-value service. Its README.md shows the way around.\n\
             To try it, run in that folder:\n\n  \
             ./build.sh\n  \
             python3 service.py &\n  \
             credbay plugin test {name}.wasm --set address=http://127.0.0.1:8642"
    ))
}

fn write(folder: &Path, name: &str, language: &str) -> Result<()> {
    let text_of =
        |path: &str| TEMPLATES.get_file(path).and_then(|file| file.contents_utf8()).context("a template is missing");
    let mut files = Vec::new();
    let mut folders = Vec::from_iter(TEMPLATES.get_dir(language));
    while let Some(templates) = folders.pop() {
        folders.extend(templates.dirs());
        for file in templates.files() {
            let (path, text) = (file.path().strip_prefix(language)?, str::from_utf8(file.contents())?);
            files.push(match path.to_str() {
                Some("gitignore") => (".gitignore".into(), text.to_owned()),
                // Under its own name it would keep its folder out of credbay's package.
                Some("manifest.toml") => ("Cargo.toml".into(), text.to_owned()),
                Some("README.md") => {
                    (path.to_owned(), [text, text_of("shared/README.md")?, text_of("shared/example.md")?].concat())
                }
                Some("toolchain.yml") => (
                    ".github/workflows/plugin.yml".into(),
                    text_of("shared/workflow.yml")?.replace(TOOLCHAIN_PLACEHOLDER, text),
                ),
                _ => (path.to_owned(), text.to_owned()),
            });
        }
    }
    // Go's build makes the component with jco, which JavaScript's package files pin.
    let from_js = ["js/package.json", "js/package-lock.json"].into_iter().filter(|_| language == "go");
    for path in from_js.chain(["shared/manifest.toml", "shared/service.py"]) {
        files.push((Path::new(path).iter().skip(1).collect(), text_of(path)?.to_owned()));
    }
    files.extend(
        WIT.files().map(|file| (Path::new("wit").join(file.path()), String::from_utf8_lossy(file.contents()).into())),
    );
    for (path, text) in files {
        let path = folder.join(path);
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::write(&path, text.replace(PLACEHOLDER, name))?;
        if path.extension().is_some_and(|extension| extension == "sh") {
            platform::make_executable(&path)?;
        }
    }
    if language == "rust" {
        zip::ZipArchive::new(Cursor::new(RUST_SDK))?.extract(folder)?;
    }
    Ok(())
}
