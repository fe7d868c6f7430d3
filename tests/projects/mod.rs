//! The project's file with `run`, `export` and `import dotenv`, as far as they need no peer. tests/people has the rest.

mod dotenv;
#[cfg(unix)]
mod export;
#[cfg(unix)]
mod run;

use std::collections::BTreeMap;

use crate::support::{Home, Run, put};

/// A home with this project's file, whose store `local` has these secrets.
fn project(file: &str, secrets: &[(&str, &str)]) -> Home {
    let home = Home::new();
    home.write(home.work().join("credbay.toml"), file);
    secrets.iter().for_each(|(key, value)| put(&home, "local", key, value));
    home
}

/// A command line without quoting.
fn credbay(home: &Home, line: &str) -> Run {
    home.credbay(line.split_whitespace())
}

#[track_caller]
fn exported(home: &Home, flags: &str) -> BTreeMap<String, String> {
    serde_json::from_str(&credbay(home, &format!("export --format json {flags}")).run().ok().stdout).unwrap()
}

fn map<const N: usize>(pairs: [(&str, &str); N]) -> BTreeMap<String, String> {
    pairs.map(|(name, value)| (name.to_owned(), value.to_owned())).into()
}
