//! The pages at the root and under docs/ say only what the binary accepts, and their links lead somewhere.
//!
//! Nothing here runs an example or uses one of its stores, since the examples name real hosts.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use toml_edit::DocumentMut;

use super::home_with;
use crate::support::{Home, files_under, listed_commands, repository};

struct Page {
    path: PathBuf,
    /// All that is outside the code blocks.
    prose: String,
    /// Each code block's language and text.
    blocks: Vec<(String, String)>,
}

impl Page {
    fn read(path: &Path) -> Self {
        let text = format!("\n{}", fs::read_to_string(path).unwrap());
        let parts: Vec<_> = text.split("\n```").collect();
        assert!(parts.len() % 2 == 1, "{} leaves a code block open", path.display());
        let block = |part: &&str| {
            let (language, text) = part.split_once('\n').unwrap_or((part, ""));
            (language.to_owned(), text.to_owned())
        };
        let blocks = parts.iter().skip(1).step_by(2).map(block).collect();
        Self { path: path.to_owned(), prose: parts.into_iter().step_by(2).collect(), blocks }
    }

    fn all() -> Vec<Self> {
        let paths = ["README.md", "CHANGELOG.md", "SECURITY.md"].map(|name| repository().join(name));
        let paths = paths.into_iter().chain(files_under(repository().join("docs")));
        paths.filter(|path| is_markdown(path)).map(|path| Self::read(&path)).collect()
    }

    /// The TOML blocks, and the files that a shell block writes with `<<'TOML'`.
    fn configs(&self) -> impl Iterator<Item = &str> {
        self.blocks.iter().filter_map(|(language, text)| match language.as_str() {
            "toml" => Some(text.as_str()),
            _ => Some(text.split_once("<<'TOML'\n")?.1.split_once("\nTOML")?.0),
        })
    }

    /// What follows each `credbay` that starts a command, in a shell block or between backticks.
    fn command_lines(&self) -> Vec<String> {
        let scripts = self.blocks.iter().filter(|(language, _)| ["sh", "console"].contains(&language.as_str()));
        let scripts = scripts.map(|(_, text)| text.replace("\\\n", " "));
        let spans = self.prose.split('`').skip(1).step_by(2).map(|span| span.replace('\n', " "));
        let mut lines = Vec::new();
        for text in scripts.chain(spans) {
            for command in text.split(['\n', '|', '&', ';', '(', '#']) {
                let command = command.trim_start_matches(['$', ' ']);
                let command = command.trim_start_matches("or: ").trim_start_matches("exec ");
                lines.extend(command.strip_prefix("credbay ").map(str::to_owned));
            }
        }
        lines
    }

    fn relative_links(&self) -> impl Iterator<Item = &str> {
        let targets = self.prose.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0));
        targets.filter(|target| !target.contains("://"))
    }

    /// The headings' anchors, as GitHub makes them.
    fn anchors(&self) -> impl Iterator<Item = String> {
        let headings = self.prose.lines().filter(|line| line.starts_with('#'));
        headings.map(|heading| {
            let title = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            title.replace(|c: char| !c.is_alphanumeric() && !"-_".contains(c), "")
        })
    }
}

fn is_markdown(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "md")
}

/// The indented lines under a heading of the binary's output.
fn section<'a>(output: &'a str, heading: &str) -> Vec<&'a str> {
    let lines = output.lines().skip_while(|line| *line != heading).skip(1);
    lines.take_while(|line| line.starts_with(' ')).collect()
}

fn has_entry(section: &[&str], name: &str) -> bool {
    section.iter().any(|line| line.strip_prefix("  ").and_then(|line| line.split(' ').next()) == Some(name))
}

/// Why a config doesn't load, or else each setting that its plugin doesn't describe.
fn config_faults(inspector: &Home, config: &str) -> Vec<String> {
    let loaded = home_with(config).credbay(["plugin", "list"]).run();
    if !loaded.status.success() {
        return vec![loaded.stderr];
    }
    let document: DocumentMut = config.parse().unwrap();
    let mut faults = Vec::new();
    for (name, store) in document.get("stores").iter().flat_map(|stores| stores.as_table_like().unwrap().iter()) {
        let Some(settings) = store.get("settings") else { continue };
        let parent = store.get("extends").and_then(|parent| parent.as_str());
        let (name, store) = parent.map_or((name, store), |parent| (parent, &document["stores"][parent]));
        let implied = if name == "local" { "file" } else { name };
        let plugin = store.get("plugin").map_or(implied, |plugin| plugin.as_str().unwrap());
        let description = inspector.credbay(["plugin", "inspect", plugin]).run().ok().stdout;
        let described = section(&description, "Settings:");
        let unknown = settings.as_table_like().unwrap().iter().filter(|(name, _)| !has_entry(&described, name));
        faults.extend(unknown.map(|(setting, _)| format!("{plugin} has no setting {setting}")));
    }
    faults
}

/// The first word of a command line that `--help` doesn't offer at that place.
fn unknown_word<'a>(home: &Home, line: &'a str) -> Option<&'a str> {
    static HELP: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());
    let help_for = |command: &[&str]| {
        let ask = || home.credbay(command).arg("--help").run().ok().stdout;
        HELP.lock().unwrap().entry(command.join(" ")).or_insert_with(ask).clone()
    };
    let mut command = Vec::new();
    let mut help = help_for(&command);
    let words = line.split_whitespace().map(|word| word.trim_matches(['[', ']', '.', ')']));
    let mut words = words.take_while(|word| *word != "--");
    while let Some(word) = words.next() {
        let commands = listed_commands(&help);
        if word.starts_with('-') && word != "-" {
            let flag = word.split_once('=').map_or(word, |(flag, _)| flag);
            let options = section(&help, "Options:");
            let usages = options.iter().filter_map(|option| option.trim_start().split("  ").next());
            let Some(usage) = usages.into_iter().find(|usage| usage.split([' ', ',']).any(|name| name == flag)) else {
                return Some(word);
            };
            if usage.contains('<') && flag == word {
                words.next();
            }
        } else if commands.contains(&word) {
            command.push(word);
            help = help_for(&command);
        } else if !commands.is_empty() && word != "COMMAND" {
            return Some(word);
        }
    }
    None
}

fn resolves(page: &Page, link: &str) -> bool {
    let (file, anchor) = link.split_once('#').map_or((link, None), |(file, anchor)| (file, Some(anchor)));
    let target = if file.is_empty() { page.path.clone() } else { page.path.parent().unwrap().join(file) };
    let has = |anchor| is_markdown(&target) && Page::read(&target).anchors().any(|other| other == anchor);
    target.exists() && anchor.is_none_or(has)
}

/// `check` gives the faults of each item on a page. `least` keeps a broken search for items from passing.
#[track_caller]
fn assert_no_faults(least: usize, check: impl Fn(&Page) -> Vec<Vec<String>>) {
    let (mut items, mut report) = (0, String::new());
    for page in Page::all() {
        for faults in check(&page) {
            items += 1;
            report.extend(faults.iter().map(|fault| format!("\n{}: {fault}", page.path.display())));
        }
    }
    assert!(report.is_empty(), "{report}");
    assert!(items >= least, "only {items} were found");
}

#[test]
fn every_config_loads_without_an_unknown_key_or_setting() {
    let home = Home::new();
    assert_no_faults(10, |page| page.configs().map(|config| config_faults(&home, config)).collect());
}

#[test]
fn every_command_line_names_commands_and_flags_that_exist() {
    let home = Home::new();
    let fault = |line: &String| unknown_word(&home, line).map(|word| format!("no `{word}` in `credbay {line}`"));
    assert_no_faults(50, |page| page.command_lines().iter().map(|line| Vec::from_iter(fault(line))).collect());
}

#[test]
fn every_relative_link_and_anchor_resolves() {
    assert_no_faults(30, |page| {
        let fault = |link| (!resolves(page, link)).then(|| format!("{link} leads nowhere"));
        page.relative_links().map(|link| Vec::from_iter(fault(link))).collect()
    });
}

#[test]
fn no_recipe_leaves_a_shared_token_open_to_a_logout() {
    assert_no_faults(20, |page| {
        let configs = page.configs().map(|config| config.parse::<DocumentMut>().unwrap()).collect::<Vec<_>>();
        let stores = configs.iter().filter_map(|config| config.get("stores")?.as_table_like()).flat_map(|it| it.iter());
        let fault = |(name, store): (&str, &toml_edit::Item)| {
            let is_safe = ["ask_first", "read_only", "personal"].iter().any(|key| store.get(key).is_some());
            // A file is one person's, and a store that issues tokens keeps none that a logout could delete.
            let text = |path: &[&str]| path.iter().try_fold(store, |item, key| item.get(key))?.as_str();
            let kinds = [text(&["plugin"]), text(&["settings", "engine"]), text(&["settings", "service"])];
            let is_exempt =
                kinds.iter().flatten().any(|kind| ["file", "oauth", "terraform", "ecr", "token"].contains(kind));
            (!is_safe && !is_exempt).then(|| format!("the store {name} needs `ask_first`"))
        };
        let claiming = stores.filter(|(_, store)| store.get("hosts").is_some()).map(fault);
        let adds =
            page.command_lines().into_iter().filter(|line| line.contains("plugin add") && line.contains(" --host "));
        let adds = adds.map(|line| (!line.contains("--ask-first")).then(|| format!("`{line}` needs --ask-first")));
        claiming.chain(adds).map(Vec::from_iter).collect()
    });
}

#[test]
fn each_guard_in_the_threat_model_names_a_test_that_exists() {
    let page = Page::read(&repository().join("docs/internals/threat-model.md"));
    let rows = page.prose.lines().map(|line| line.split(" | ").collect::<Vec<_>>());
    let guards: Vec<_> = rows.filter(|row| row.len() > 2 && !["Stopped", "no"].contains(&row[1])).collect();
    assert!(guards.len() > 30);
    for row in guards {
        let tests: Vec<_> = row.last().unwrap().split('`').skip(1).step_by(2).collect();
        assert!(row.len() == 4 && !tests.is_empty(), "{row:?} names no test");
        for (module, name) in tests.iter().map(|test| test.rsplit_once("::").unwrap()) {
            let folder = repository().join("tests").join(module.replace("::", "/"));
            let source =
                fs::read_to_string(folder.with_extension("rs")).or_else(|_| fs::read_to_string(folder.join("mod.rs")));
            assert!(source.unwrap().contains(&format!("\nfn {name}() {{")), "there is no test {module}::{name}");
        }
    }
}

#[test]
fn the_index_links_to_every_page() {
    let docs = repository().join("docs");
    let index = Page::read(&docs.join("README.md"));
    let linked: Vec<_> = index.relative_links().map(|link| docs.join(link)).collect();
    let mut unlinked = files_under(&docs);
    unlinked.retain(|path| *path != index.path && !linked.contains(path));
    assert!(unlinked.is_empty(), "docs/README.md doesn't link to {unlinked:?}");
}

#[test]
fn a_mistake_of_each_kind_is_noticed() {
    let home = Home::new();
    assert!(config_faults(&home, "falback = []")[0].contains("unknown option `falback`"));
    assert_eq!(config_faults(&home, "stores.local.settings.folder = 'a'"), ["file has no setting folder"]);

    let text = "# A `title`\n\n[a](#a-title) [b](#b) [c](c.md) `credbay key\nturn`\n\n```sh\n# b\n\
                echo | credbay --profile p plugin add f \\\n  --store s --force\ncredbay list --profile p\n```\n";
    let page = Page::read(&home.write("page.md", text));
    let lines = page.command_lines();
    let unknown: Vec<_> = lines.iter().filter_map(|line| unknown_word(&home, line)).collect();
    assert_eq!(unknown, ["--force", "--profile", "turn"]);
    assert_eq!(page.relative_links().filter(|link| !resolves(&page, link)).collect::<Vec<_>>(), ["#b", "c.md"]);
}

#[test]
#[cfg(unix)]
fn the_demo_prints_what_the_readme_shows() {
    let home = Home::new();
    let demo =
        home.command(repository().join("scripts/demo")).env("CREDBAY_TEST_BINARY", crate::support::credbay_binary());
    let printed =
        demo.run().ok().stdout_has(r#"{"token":"made-up-token"}"#).stdout_has("No file holds it in clear.\n").stdout;
    assert!(home.read(repository().join("README.md")).contains(&printed), "{printed}");
    assert!(crate::support::files_if_any(home.dir()).is_empty());
}
