//! `plugin upgrade`: replaces our files in a plugin project with this release's.
//!
//! Releases 0.1 and 0.2 spread those files over the project, and left no mark. They are known by their SHA-256, and are
//! moved into the `sdk` folder. A run that is cut short can be repeated, since the mark is written last.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::sdk::{self, Mark, RELEASE};
use super::templates::{self, Files, MODULE, NAME};
use crate::platform::files;
use crate::secrets::{Untrusted, cipher};
use crate::terminal::console;
use crate::text::{Version, printable};

/// Each line has a SHA-256, a language and a path.
const UNMARKED: &str = include_str!("unmarked_files.txt");
/// Each language, by a file that only its projects have. Go's have a package.json too.
const LANGUAGES: [(&str, &str); 4] =
    [("rust", "Cargo.toml"), ("go", "go.mod"), ("python", "requirements.txt"), ("js", "package.json")];
/// Scripts that are the author's now, and call ours.
const SCRIPTS: [&str; 2] = ["build.sh", "test.sh"];

struct Project<'a> {
    folder: &'a Path,
    language: &'a str,
    name: String,
    /// A Go project's module, which our files import.
    module: String,
}

pub fn run(folder: &Path) -> Result<()> {
    Untrusted::path(folder).withhold();
    upgrade(folder).with_context(|| format!("can't upgrade {}", folder.display()))
}

fn upgrade(folder: &Path) -> Result<()> {
    let mark = Mark::read(folder)?;
    let project = Project::at(folder, mark.as_ref())?;
    let mut new = templates::of(project.language)?;
    let old: Vec<(&str, &str)> = match &mark {
        Some(mark) => {
            let is_later = Version::parse(&mark.release) > Version::parse(RELEASE);
            ensure!(!is_later, "its SDK is of credbay {}, which is later than this one", printable(&mark.release));
            mark.files.iter().map(|(path, sha256)| (path.as_str(), sha256.as_str())).collect()
        }
        None => UNMARKED.lines().filter_map(|line| unmarked(line, project.language)).collect(),
    };
    let is_script = |path: &str| mark.is_none() && SCRIPTS.contains(&path) && folder.join(path).exists();
    new.retain(|path, _| sdk::is_ours(path) || is_script(path));
    project.ensure_unedited(&old, &new, mark.is_none())?;

    let mut changed = 0;
    for (path, text) in new.iter().map(|(path, text)| (path, project.filled(text))) {
        if templates::read(folder, path)?.as_ref() != Some(&text) {
            templates::write(folder, path, &text)?;
            changed += 1;
        }
    }
    if mark.is_none() {
        project.follow_the_move()?;
    }
    for path in old.iter().map(|(path, _)| *path).filter(|path| !new.contains_key(*path) && folder.join(path).exists())
    {
        files::remove(&folder.join(path))?;
        // Only a folder that is empty by now goes.
        Path::new(path).ancestors().skip(1).for_each(|parent| drop(std::fs::remove_dir(folder.join(parent))));
        changed += 1;
    }
    Mark::write(folder, project.language, &new)?;
    match changed {
        0 => console::say(format_args!("The SDK in {} is that of credbay {RELEASE} already.", folder.display())),
        _ => console::say(format_args!(
            "The SDK in {} is now that of credbay {RELEASE}. Run build.sh.",
            folder.display()
        )),
    }
}

fn unmarked<'a>(line: &'a str, language: &str) -> Option<(&'a str, &'a str)> {
    let [sha256, own, path] = line.split(' ').collect::<Vec<_>>()[..] else { return None };
    (own == language).then_some((path, sha256))
}

impl<'a> Project<'a> {
    fn at(folder: &'a Path, mark: Option<&Mark>) -> Result<Self> {
        let is_it =
            |(language, file): &&(&str, &str)| mark.map_or(folder.join(file).exists(), |it| it.language == *language);
        let language = LANGUAGES.iter().find(is_it).filter(|_| mark.is_some() || folder.join("build.sh").exists());
        let (language, _) = language.context("it is not a folder that `credbay plugin new` wrote")?;
        let word_after = |file: &str, start: &str| {
            let text = templates::read(folder, file)?.unwrap_or_default();
            anyhow::Ok(
                text.lines().find_map(|line| line.strip_prefix(start)?.split_whitespace().next().map(str::to_owned)),
            )
        };
        let name = word_after("build.sh", "# Builds ")?.and_then(|file| Some(file.strip_suffix(".wasm.")?.to_owned()));
        let module = word_after("go.mod", "module ")?.unwrap_or(MODULE.to_owned());
        Ok(Self { folder, language, name: name.unwrap_or(NAME.to_owned()), module })
    }

    /// A template's text for this project.
    fn filled(&self, text: &str) -> String {
        text.split(MODULE).map(|part| part.replace(NAME, &self.name)).collect::<Vec<_>>().join(&self.module)
    }

    /// The reverse of `filled`, for the places where our files have had a name.
    fn unfilled(&self, text: &str) -> String {
        let (name, module) = (&self.name, &self.module);
        (text.replace(&format!(" {name}.wasm"), &format!(" {NAME}.wasm")))
            .replace(&format!("plugin-{name} "), &format!("plugin-{NAME} "))
            .replace(&format!("\"{module}/"), &format!("\"{MODULE}/"))
            .replace(&format!("\"{module}\""), &format!("\"{MODULE}\""))
    }

    /// Fails if a file that would be replaced or deleted holds anything that we didn't write.
    fn ensure_unedited(&self, old: &[(&str, &str)], new: &Files, is_moved: bool) -> Result<()> {
        let mut paths: BTreeSet<_> = old.iter().map(|(path, _)| path.to_string()).chain(new.keys().cloned()).collect();
        if is_moved {
            // A file that the author has added to one of these folders would be left behind.
            paths.extend(["wit", "credbay", "component"].iter().flat_map(|folder| self.files_under(folder)));
        }
        let mut edited = Vec::new();
        for path in paths {
            let Some(text) = templates::read(self.folder, &path)? else { continue };
            let was_ours = |text: &str| old.contains(&(&path, &cipher::sha256(text.as_bytes())));
            if !(was_ours(&text)
                || was_ours(&self.unfilled(&text))
                || new.get(&path).is_some_and(|new| self.filled(new) == text))
            {
                edited.push(printable(&path));
            }
        }
        ensure!(
            edited.is_empty(),
            "nothing was changed, because these files are not as credbay wrote them: {}. Move your changes into files of \
             your own, restore these, and run this again",
            edited.join(", ")
        );
        Ok(())
    }

    /// Points the author's imports at the new places of our files. Python and Rust find them by themselves.
    fn follow_the_move(&self) -> Result<()> {
        let (extension, moves) = match self.language {
            "go" => (".go", vec![(format!("\"{}/", self.module), "credbay")]),
            "js" => {
                let starts = ["\"./", "'./", "\"../", "'../"].map(str::to_owned).into_iter();
                (
                    ".js",
                    starts
                        .flat_map(|it| ["crash.js", "exact-text.js", "system.js"].map(|to| (it.clone(), to)))
                        .collect(),
                )
            }
            _ => return Ok(()),
        };
        for path in self.files_under("").into_iter().filter(|path| path.ends_with(extension) && !sdk::is_ours(path)) {
            let file = self.folder.join(&path);
            let text = std::fs::read_to_string(&file).with_context(|| format!("can't read {}", file.display()))?;
            // Only a relative import that ends at the project's root is one of ours.
            let applies =
                |start: &str| !start.ends_with("./") || path.matches('/').count() == start.matches("..").count();
            let moved = moves.iter().filter(|(start, _)| applies(start)).fold(text.clone(), |text, (start, name)| {
                ["\"", "'", "/"].iter().fold(text, |text, end| {
                    text.replace(&format!("{start}{name}{end}"), &format!("{start}sdk/{name}{end}"))
                })
            });
            if moved != text {
                files::rewrite(&file, moved.as_bytes())?;
                console::say(format_args!("Changed the imports in {}.", printable(&path)))?;
            }
        }
        for (path, text) in templates::under(&format!("earlier/{}", self.language)) {
            if !self.folder.join(&path).exists() {
                templates::write(self.folder, &path, &text)?;
            }
        }
        Ok(())
    }

    /// The paths of the sources under one of the project's folders. What a build leaves is no source.
    fn files_under(&self, folder: &str) -> Vec<String> {
        let (mut found, mut pending) = (Vec::new(), vec![folder.to_owned()]);
        while let Some(folder) = pending.pop() {
            for entry in files::entries(&self.folder.join(&folder)) {
                let name = entry.file_name().unwrap_or_default().to_string_lossy();
                let path = format!("{folder}/{name}").trim_start_matches('/').to_owned();
                if !(name.starts_with('.') || ["node_modules", "_bindings"].contains(&&*name) || entry.is_symlink()) {
                    if entry.is_dir() { &mut pending } else { &mut found }.push(path);
                }
            }
        }
        found
    }
}
