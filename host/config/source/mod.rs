//! Sources: values that the host fetches only when they are needed.

mod command;
mod evaluate;
mod inputs;
mod parse;
mod pointer;

use std::path::PathBuf;

pub use command::{CommandSource, Invocation};
pub use evaluate::{Evaluator, Resolved, StoreContext, read_file};
pub(super) use parse::KINDS;
pub use pointer::decode_base64;

use super::{Hostname, paths};
use crate::platform::Environment;
use crate::secrets::Secret;

#[derive(Clone, PartialEq)]
pub enum Source {
    Plain(Secret),
    Variable(String),
    File(PathBuf),
    /// A file whose path is a source. A relative path starts at `directory`, unless a variable gives it.
    FileAt {
        path: Box<Source>,
        directory: PathBuf,
        /// Names a file whose folder takes the place of `directory`.
        beside: Option<Box<Source>>,
    },
    Command(Box<CommandSource>),
    Secret {
        store: String,
        key: String,
    },
    /// A host's token.
    Host(Hostname),
    Setting(String),
    /// The name of a setting, if the config sets it. Its value is not resolved.
    Given(String),
    First(Vec<Source>),
    Join(Vec<Source>),
    /// The part of a JSON or HCL document that a JSON Pointer names, and the config's option that gave it.
    Pointer(Box<Source>, String, &'static str),
    Base64(Box<Source>),
    /// Unset where the inner source fails.
    Optional(Box<Source>),
    /// Unset unless the inner source holds one of the texts.
    Contains(Box<Source>, Vec<String>),
    /// A path, or a list of paths like PATH, made absolute. A program runs in another folder than the user is in.
    Absolute {
        path: Box<Source>,
        is_list: bool,
    },
    /// Unset, without being evaluated, unless all of `set` are set and none of `unset` is.
    Conditional {
        source: Box<Source>,
        set: Vec<Source>,
        unset: Vec<Source>,
    },
}

impl Source {
    /// Itself and all the sources that it is made of, at any depth.
    pub fn parts(&self) -> Vec<&Self> {
        self.walk(true)
    }

    /// As `parts`, without the conditions of `if` and `unless`, of which only the presence counts.
    pub fn inputs(&self) -> Vec<&Self> {
        self.walk(false)
    }

    fn walk(&self, with_conditions: bool) -> Vec<&Self> {
        let below = self.children(with_conditions).into_iter().flat_map(|child| child.walk(with_conditions));
        [self].into_iter().chain(below).collect()
    }

    /// The variables whose text may end up in its value, and not those that only name a file or a program.
    pub fn variables_in_value(&self) -> Vec<&str> {
        match self {
            Self::Variable(name) => vec![name],
            Self::FileAt { .. } | Self::Command(_) => Vec::new(),
            _ => self.children(false).into_iter().flat_map(Self::variables_in_value).collect(),
        }
    }

    /// The sources that it is made of directly.
    pub fn children(&self, with_conditions: bool) -> Vec<&Self> {
        match self {
            Self::Plain(_)
            | Self::Variable(_)
            | Self::File(_)
            | Self::Secret { .. }
            | Self::Host(_)
            | Self::Given(_)
            | Self::Setting(_) => Vec::new(),
            Self::First(sources) | Self::Join(sources) => sources.iter().collect(),
            Self::FileAt { path, beside, .. } => beside.iter().chain([path]).map(Box::as_ref).collect(),
            Self::Absolute { path: inner, .. }
            | Self::Contains(inner, _)
            | Self::Pointer(inner, ..)
            | Self::Base64(inner)
            | Self::Optional(inner) => {
                vec![inner]
            }
            Self::Command(command) => {
                let further = command.more_arguments.iter().chain(&command.more_variables).chain(&command.beside);
                command.variables.iter().map(|(_, value)| value).chain(further).chain([&command.program]).collect()
            }
            Self::Conditional { source, set, unset } => {
                set.iter().chain(unset).filter(|_| with_conditions).chain([&**source]).collect()
            }
        }
    }

    /// The files that this source itself may read or run, as far as the config and the variables tell.
    pub fn known_paths(&self, env: &Environment) -> Vec<PathBuf> {
        let (path, directory, is_program) = match self {
            Self::File(path) => return vec![path.clone()],
            Self::FileAt { path, directory, .. } => (&**path, directory, false),
            Self::Command(command) => (&command.program, &command.directory, true),
            _ => return Vec::new(),
        };
        let file = |text: &Resolved| match text.value.expose() {
            name if is_program && !paths::has_directory(name) => env.find_on_path(name),
            _ => text.to_path(env, directory).ok(),
        };
        path.candidates(env).iter().filter_map(file).collect()
    }

    /// The values that it may have, of those that take no file and no command to know.
    fn candidates(&self, env: &Environment) -> Vec<Resolved> {
        let is_pure =
            |part: &&Self| matches!(part, Self::Plain(_) | Self::Variable(_) | Self::Join(_) | Self::First(_));
        match self {
            Self::First(sources) => sources.iter().flat_map(|source| source.candidates(env)).collect(),
            _ if self.parts().iter().all(is_pure) => {
                Evaluator::without_store(env, std::time::Instant::now()).resolve(self).into_iter().flatten().collect()
            }
            _ => Vec::new(),
        }
    }
}
