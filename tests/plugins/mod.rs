//! `credbay plugin`: from a new folder to a store that OpenTofu uses.

mod add;
mod config_edits;
mod conformance;
mod debugging;
mod go;
mod hidden_login;
mod inspect;
mod manifest;
mod meanwhile;
mod new;
mod project;
mod sdk;
mod settings;
mod sharing;
mod templates;
mod upgrade;

use std::path::{Path, PathBuf};

use crate::support::{Home, Run, files_if_any, repository, sha256};

/// A bundled plugin's file, which gets no special treatment when it is added like any other.
fn component(name: &str) -> PathBuf {
    repository().join(format!("host/bundled/{name}.wasm"))
}

/// `credbay plugin add FILE --store acme`, with nothing on stdin.
fn add(home: &Home, file: &Path) -> Run {
    home.credbay(["plugin", "add"]).arg(file).args(["--store", "acme"])
}

/// The plugins that credbay has copied.
fn copies(home: &Home) -> Vec<PathBuf> {
    files_if_any(home.credbay_path("plugins"))
}

fn config_text(home: &Home) -> String {
    home.read(home.config_path())
}

/// The line that pins this file to the store `acme`.
fn pin(file: &Path) -> String {
    let sha256 = sha256(file);
    format!("plugin = {{ path = \"plugins/acme-{sha256:.12}.wasm\", sha256 = \"{sha256}\" }}")
}
