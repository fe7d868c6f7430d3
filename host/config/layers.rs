//! Finds the config's files: the system's, the user's, and those that they include.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::{Content, Document, Node, Paths, Snapshot, keys};
use crate::platform::{files, permissions, system};
use crate::terminal::trace;

const VERSION: i64 = 1;
pub const MAX_FILES: usize = 256;
const MAX_DEPTH: usize = 16;

/// Whose a file is, and so are all that it includes. The most trusted comes first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Author {
    System,
    /// The file that `CREDBAY_SYSTEM_CONFIG` names, which any user can set.
    NamedSystem,
    User,
}

/// One file that is in force.
#[derive(Clone)]
pub struct Layer {
    pub path: PathBuf,
    pub root: Node,
    pub author: Author,
    /// The folder that `under` limits it to, with links resolved.
    pub under: Option<PathBuf>,
}

struct Include {
    node: Node,
    path: PathBuf,
    under: Option<PathBuf>,
}

/// Collects the layers in the order in which they apply.
pub struct Reader<'a> {
    paths: &'a Paths,
    snapshot: &'a mut Snapshot,
    pub layers: Vec<Layer>,
    /// The files whose includes are being read, outermost first.
    including: Vec<PathBuf>,
    author: Author,
}

impl<'a> Reader<'a> {
    pub fn new(paths: &'a Paths, snapshot: &'a mut Snapshot) -> Self {
        Self { paths, snapshot, layers: Vec::new(), including: Vec::new(), author: Author::User }
    }

    /// Reads the system's file and then the user's, in whose place `unsaved` may stand.
    pub fn read_all(&mut self, has_system_directory: bool, unsaved: Option<String>) -> Result<()> {
        let (path, is_named) = self.paths.system_config()?;
        if !is_named && !has_system_directory {
            self.snapshot.add_missing(path);
        } else if let Some(text) = self.snapshot.read(&path)? {
            if !is_named && system::IS_OPEN_TO_ALL {
                permissions::ensure_trusted(&path, "the system's config")?;
            }
            self.author = if is_named { Author::NamedSystem } else { Author::System };
            self.add(&path, text, None)?;
            self.author = Author::User;
        } else {
            ensure!(!is_named, "the config file {}, which CREDBAY_SYSTEM_CONFIG names, does not exist", path.display());
        }

        let path = &self.paths.config_file;
        let unsaved = unsaved.inspect(|text| self.snapshot.add_text(path, text));
        let Some(text) = unsaved.map_or_else(|| self.snapshot.read(path), |text| Ok(Some(text)))? else {
            ensure!(!self.paths.config_is_named, "the config file {} does not exist", path.display());
            trace!("config {} (none: using the defaults)", path.display());
            return Ok(());
        };
        self.add(path, text, None)
    }

    /// Takes `text` for the user's file, and reads none of its includes.
    pub fn read_alone(&mut self, text: String) -> Result<()> {
        let path = self.paths.config_file.clone();
        self.snapshot.add_text(&path, &text);
        self.layers.push(Layer { root: parse(&path, text, self.paths)?, path, author: Author::User, under: None });
        Ok(())
    }

    fn add(&mut self, path: &Path, text: String, within: Option<PathBuf>) -> Result<()> {
        trace!("config {}", path.display());
        let root = parse(path, text, self.paths)?;
        if let Some(key) = root.get("key").filter(|_| within.is_some()) {
            bail!(key.error("a file that is included with `under` can't set [key]: one key ring serves every folder"));
        }
        let includes = includes(&root, self.paths)?;
        self.layers.push(Layer { path: path.to_owned(), root, author: self.author, under: within.clone() });
        self.including.push(path.to_owned());
        for Include { node, path, under } in includes {
            let under = under.as_deref().map(files::resolved);
            if under.as_deref().map_or(Ok(true), |folder| node.locate(holds_working_directory(folder)))? {
                let text = node.locate(self.read_included(&path))?;
                // Both folders hold the working directory, so the greater is the inner one.
                self.add(&path, text, within.clone().max(under))?;
            }
        }
        self.including.pop();
        Ok(())
    }

    fn read_included(&mut self, path: &Path) -> Result<String> {
        let is_cycle = self.including.iter().any(|outer| files::is_same_file(outer, path));
        ensure!(!is_cycle, "{} includes itself, directly or through other files", path.display());
        ensure!(self.including.len() < MAX_DEPTH, "includes nest deeper than the limit of {MAX_DEPTH}");
        ensure!(self.layers.len() < MAX_FILES, "the config has more files than the limit of {MAX_FILES}");
        self.snapshot.read(path)?.with_context(|| format!("the file {} does not exist", path.display()))
    }
}

/// Parses one file, and checks its version and its top-level options.
pub fn parse(path: &Path, text: String, paths: &Paths) -> Result<Node> {
    let directory = path.parent().filter(|_| path != paths.config_file).map(Path::to_owned);
    let root = Arc::new(Document { origin: path.display().to_string(), text, directory }).parse()?;
    check_version(&root, "config")?;
    root.fields(keys::CONFIG)?;
    Ok(root)
}

/// A later version's options are unknown here, so this comes before the check of the options. `what` names the kind of
/// file.
pub fn check_version(root: &Node, what: &str) -> Result<()> {
    match root.get("version").map(|version| (version, &version.content)) {
        None | Some((_, Content::Integer(VERSION))) => Ok(()),
        Some((version, Content::Integer(number))) if *number > VERSION => {
            Err(version.error(format_args!("this credbay reads {what} version {VERSION} only; upgrade it")))
        }
        Some((version, _)) => Err(version.must_be(&format!("the number {VERSION}, without quotes"))),
    }
}

fn includes(root: &Node, paths: &Paths) -> Result<Vec<Include>> {
    let include = |node: &Node| {
        let (path, under) = match &node.content {
            Content::Table(_) => match node.fields(keys::INCLUDE)? {
                [Some(path), under] => (path, under),
                _ => return Err(node.must_be("a list of paths, or of { path = \"…\", under = \"…\" }")),
            },
            _ => (node, None),
        };
        let (path, under) = (path.path(paths)?, under.map(|under| under.path(paths)).transpose()?);
        Ok(Include { node: node.clone(), path, under })
    };
    root.get("include").map_or(Ok(&[][..]), Node::list)?.iter().map(include).collect()
}

fn holds_working_directory(folder: &Path) -> Result<bool> {
    let working = std::env::current_dir().context("`under` needs the working directory, which can't be found")?;
    Ok(files::resolved(&working).starts_with(folder))
}

/// The files that a file includes, in any working directory. A malformed `include` names none.
pub fn included_paths(root: &Node, paths: &Paths) -> impl Iterator<Item = PathBuf> + use<> {
    includes(root, paths).unwrap_or_default().into_iter().map(|include| include.path)
}
