//! The manual's terminal sessions are true: each page's `console` blocks are run, in order, in a new home.
//!
//! A block with `title="PATH"` is saved under that path first, and `<!-- given: SCRIPT -->` runs without being shown.
//! A page that names `VAULT` gets a real Vault for it. `SNAPSHOTS=overwrite` rewrites what the commands print, and
//! `PAGE=NAME` takes only the pages whose path has that in it.

use std::os::unix::fs::symlink;
use std::path::Path;
use std::{env, fs};

use regex_lite::{Captures, Regex};
use snapbox::{Data, assert_data_eq};

use crate::support::{Home, Vault, files_under, repository, tool, transcript};

const VAULT: &str = "https://vault.corp.example";
const PARTS: &str = r#"(?ms)^<!-- given:(.*?)-->$|^```(\w+)(?: title="([^"]*)")?\n(.*?)^```$"#;

/// The page, with what its commands print today.
fn replayed(page: &str) -> String {
    let (mut home, vault) = (Home::plain(), page.contains(VAULT).then(Vault::start));
    let address = vault.as_ref().map_or(VAULT.to_owned(), Vault::url);
    for program in ["tofu", "vault"] {
        symlink(tool(program), home.bin().join(program)).unwrap();
    }
    home.set_env("CHECKPOINT_DISABLE", "1")
        .set_env("TF_CLI_ARGS", "-no-color")
        .set_env("HTTPS_PROXY", "http://127.0.0.1:1");
    home.set_env("GIT_CONFIG_NOSYSTEM", "1");
    let replay = |part: &Captures| {
        let text = |index| part.get(index).map_or(String::new(), |it| it.as_str().replace(VAULT, &address));
        match (text(1), text(2).as_str(), text(3)) {
            (script, "", _) => {
                let root_token = vault.as_ref().map_or("", |vault| &vault.root_token);
                let given = home.command("sh").args(["-ec", &script]).env("VAULT_ADDR", &address);
                given.env("VAULT_TOKEN", root_token).run().ok();
            }
            (_, "console", _) => {
                return format!(
                    "```console\n{}```",
                    as_on_screen(&transcript(&home, &text(4))).replace(&address, VAULT)
                );
            }
            (_, _, path) if path.is_empty() || path.starts_with('/') => {}
            (_, _, path) => {
                drop(home.write(path.strip_prefix("~/").map_or(home.work().join(&path), Into::into), text(4)))
            }
        }
        part[0].to_owned()
    };
    Regex::new(PARTS).unwrap().replace_all(page, replay).into_owned()
}

/// A snapshot's text without its marks, and with the paths of an ordinary machine.
fn as_on_screen(transcript: &str) -> String {
    let marks = Regex::new(r"(?m)\[no line end\]|^\[exit status \d+\]\n").unwrap();
    let text = marks.replace_all(transcript, "").replace("\n\n$ ", "\n$ ");
    let places = Regex::new(r"(?m)(^|[\s`'=(\x22])/(home|work|bin)\b").unwrap();
    let text = places.replace_all(&text, |place: &Captures| match &place[2] {
        "home" => format!("{}~", &place[1]),
        "work" => format!("{}~/infra", &place[1]),
        _ => format!("{}/usr/local/bin", &place[1]),
    });
    let text =
        text.replace("[VERSION]", env!("CARGO_PKG_VERSION")).replace("[IS A LINK OR A COPY]", "links to credbay");
    text.trim_end().to_owned() + "\n"
}

#[test]
fn every_terminal_session_prints_what_its_page_shows() {
    let pages = files_under(repository().join("docs")).into_iter().chain([repository().join("README.md")]);
    let only = env::var("PAGE").unwrap_or_default();
    let has_session = |path: &Path| fs::read_to_string(path).is_ok_and(|page| page.contains("```console\n"));
    let pages: Vec<_> = pages.filter(|path| has_session(path) && path.to_string_lossy().contains(&only)).collect();
    assert!(!pages.is_empty());
    for path in pages {
        assert_data_eq!(replayed(&fs::read_to_string(&path).unwrap()), Data::read_from(&path, None).raw());
    }
}
