//! `plugin new`: a folder made from host/templates.

use std::fs;
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::{Args, ValueEnum};

use crate::console;
use crate::{config, platform};

/// What the templates call themselves. A real name, so that they can be built and linted as they are.
const PLACEHOLDER: &str = "my-plugin";

macro_rules! template {
    ($path:literal) => {
        include_str!(concat!("../../templates/", $path))
    };
}

/// The line of the shared workflow that each language replaces with its own steps.
const TOOLCHAIN_PLACEHOLDER: &str = "      # toolchain\n";

type Files = &'static [(&'static str, &'static str)];

const SHARED: Files = &[
    ("manifest.toml", template!("shared/manifest.toml")),
    ("service.py", template!("shared/service.py")),
    ("wit/manifest.wit", include_str!("../../../wit/manifest.wit")),
    ("wit/plugin.wit", include_str!("../../../wit/plugin.wit")),
    ("wit/programs.wit", include_str!("../../../wit/programs.wit")),
    ("wit/prompt.wit", include_str!("../../../wit/prompt.wit")),
    ("wit/state.wit", include_str!("../../../wit/state.wit")),
];

const RUST: Files = &[
    (".gitignore", template!("rust/gitignore")),
    // Under its own name it would keep its folder out of credbay's package.
    ("Cargo.toml", template!("rust/manifest.toml")),
    ("README.md", concat!(template!("rust/README.md"), template!("shared/README.md"), template!("shared/example.md"))),
    ("build.sh", template!("rust/build.sh")),
    ("src/client.rs", template!("rust/src/client.rs")),
    ("src/fakes.rs", template!("rust/src/fakes.rs")),
    ("src/files.rs", template!("rust/src/files.rs")),
    ("src/host.rs", template!("rust/src/host.rs")),
    ("src/lib.rs", template!("rust/src/lib.rs")),
    ("src/tests.rs", template!("rust/src/tests.rs")),
    ("test.sh", template!("rust/test.sh")),
];

const PYTHON: Files = &[
    (".gitignore", template!("python/gitignore")),
    (
        "README.md",
        concat!(template!("python/README.md"), template!("shared/README.md"), template!("shared/example.md")),
    ),
    ("build.sh", template!("python/build.sh")),
    ("client.py", template!("python/client.py")),
    ("crash.py", template!("python/crash.py")),
    ("fakes.py", template!("python/fakes.py")),
    ("mypy.ini", template!("python/mypy.ini")),
    ("plugin.py", template!("python/plugin.py")),
    ("preload.py", template!("python/preload.py")),
    ("requirements-test.txt", template!("python/requirements-test.txt")),
    ("requirements.txt", template!("python/requirements.txt")),
    ("test.sh", template!("python/test.sh")),
    ("test_plugin.py", template!("python/test_plugin.py")),
    ("wasi_http.py", template!("python/wasi_http.py")),
    ("world.wit", template!("python/world.wit")),
];

const JS: Files = &[
    (".gitignore", template!("js/gitignore")),
    ("README.md", concat!(template!("js/README.md"), template!("shared/README.md"), template!("shared/example.md"))),
    ("build.sh", template!("js/build.sh")),
    ("bundle.config.js", template!("js/bundle.config.js")),
    ("bundle.d.ts", template!("js/bundle.d.ts")),
    ("client.js", template!("js/client.js")),
    ("component.js", template!("js/component.js")),
    ("crash.js", template!("js/crash.js")),
    ("exact-text.js", template!("js/exact-text.js")),
    ("jsconfig.json", template!("js/jsconfig.json")),
    ("package-lock.json", template!("js/package-lock.json")),
    ("package.json", template!("js/package.json")),
    ("plugin.js", template!("js/plugin.js")),
    ("system.js", template!("js/system.js")),
    ("test.sh", template!("js/test.sh")),
    ("test/fakes.js", template!("js/test/fakes.js")),
    ("test/plugin.test.js", template!("js/test/plugin.test.js")),
    ("test/register.js", template!("js/test/register.js")),
    ("world.wit", template!("js/world.wit")),
];

const GO: Files = &[
    (".gitignore", template!("go/gitignore")),
    ("README.md", concat!(template!("go/README.md"), template!("shared/README.md"), template!("shared/example.md"))),
    ("build.sh", template!("go/build.sh")),
    ("client.go", template!("go/client.go")),
    ("component/convert.go", template!("go/component/convert.go")),
    ("component/exports.go", template!("go/component/exports.go")),
    ("component/imports.go", template!("go/component/imports.go")),
    ("component/main/main.go", template!("go/component/main/main.go")),
    ("component/memory.go", template!("go/component/memory.go")),
    ("component/transport.go", template!("go/component/transport.go")),
    ("credbay/call.go", template!("go/credbay/call.go")),
    ("credbay/contract.go", template!("go/credbay/contract.go")),
    ("credbay/credbaytest/fakes.go", template!("go/credbay/credbaytest/fakes.go")),
    ("go.mod", template!("go/go.mod")),
    ("plugin.go", template!("go/plugin.go")),
    ("plugin_test.go", template!("go/plugin_test.go")),
    ("test.sh", template!("go/test.sh")),
    ("world.wit", template!("go/world.wit")),
    // These pin jco, which makes the component.
    ("package-lock.json", template!("js/package-lock.json")),
    ("package.json", template!("js/package.json")),
];

const RUST_SDK: &[u8] = include_bytes!("../../bundled/sdk.zip");

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Language {
    Rust,
    Python,
    #[value(alias = "javascript")]
    Js,
    #[value(alias = "golang")]
    Go,
}

#[derive(Args)]
#[command(after_help = "Example:\n  credbay plugin new acme --lang python && acme/build.sh")]
pub struct New {
    /// The folder to write, which also names the plugin
    name: PathBuf,
    /// The language to write it in
    #[arg(long)]
    lang: Language,
}

impl New {
    pub fn run(self) -> Result<()> {
        let (folder, shown) = (&self.name, self.name.display());
        let name = folder.file_name().and_then(|name| name.to_str());
        // It goes into source code and shell commands as it is, and is the obvious name for a store.
        let is_lower_case = |name: &str| name.starts_with(char::is_lowercase) && !name.contains(char::is_uppercase);
        let name = name.filter(|name| config::is_name(name) && is_lower_case(name));
        let name = name
            .context("a plugin's name is 1 to 64 lower-case letters, digits, `-` and `_`, and starts with a letter")?;
        let is_free = folder.symlink_metadata().is_err();
        ensure!(is_free, "{shown} exists already, and was left alone; choose another name");

        folder
            .parent()
            .map_or(Ok(()), fs::create_dir_all)
            .and_then(|()| fs::create_dir(folder))
            .with_context(|| format!("can't make the folder {shown}"))?;
        write(folder, name, self.lang)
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
}

fn write(folder: &Path, name: &str, language: Language) -> Result<()> {
    let (files, toolchain) = match language {
        Language::Rust => (RUST, template!("rust/toolchain.yml")),
        Language::Python => (PYTHON, template!("python/toolchain.yml")),
        Language::Js => (JS, template!("js/toolchain.yml")),
        Language::Go => (GO, template!("go/toolchain.yml")),
    };
    let workflow = template!("shared/workflow.yml").replace(TOOLCHAIN_PLACEHOLDER, toolchain);
    for &(path, text) in files.iter().chain(SHARED) {
        write_file(&folder.join(path), &text.replace(PLACEHOLDER, name))?;
        if path.ends_with(".sh") {
            platform::make_executable(&folder.join(path))?;
        }
    }
    write_file(&folder.join(".github/workflows/plugin.yml"), &workflow.replace(PLACEHOLDER, name))?;
    if language == Language::Rust {
        zip::ZipArchive::new(Cursor::new(RUST_SDK))?.extract(folder)?;
    }
    Ok(())
}

fn write_file(path: &Path, text: &str) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::write(path, text)
}
