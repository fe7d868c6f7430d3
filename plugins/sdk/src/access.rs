//! What a plugin asks to reach.

use crate::wit::store as wit;

/// Where the subject of an [`Access`] is found.
#[derive(Clone, Debug)]
pub struct Target(wit::Target);

impl Target {
    /// It is this text.
    pub fn fixed(text: impl Into<String>) -> Self {
        Self(wit::Target::Fixed(text.into()))
    }

    /// It is in the setting of this name: its text, each item of a list, or each value of a map.
    /// An unset setting asks for nothing.
    pub fn setting(name: impl Into<String>) -> Self {
        Self(wit::Target::Setting(name.into()))
    }
}

/// Something that a plugin asks for. Asking grants nothing: the user's config does.
#[derive(Clone, Debug)]
pub struct Access(pub(crate) wit::Access);

impl Access {
    /// Requests to the origins of these URLs.
    pub fn http(urls: Target) -> Self {
        Self(wit::Access::Http(urls.0))
    }

    /// The environment variables with exactly these names.
    pub fn variable(names: Target) -> Self {
        Self(wit::Access::Variable(names.0))
    }

    /// The environment variables whose names start with these texts.
    pub fn variable_prefix(prefixes: Target) -> Self {
        Self(wit::Access::VariablePrefix(prefixes.0))
    }

    /// A directory of the store's own, preopened as `/data`.
    pub fn data() -> Self {
        Self(wit::Access::Data)
    }

    /// A directory on the user's machine to read, preopened as `at`.
    pub fn directory(path: Target, at: impl Into<String>) -> Self {
        Self::mount(path, at.into(), false)
    }

    /// A directory on the user's machine to read and change, preopened as `at`.
    pub fn writable_directory(path: Target, at: impl Into<String>) -> Self {
        Self::mount(path, at.into(), true)
    }

    fn mount(Target(path): Target, at: String, write: bool) -> Self {
        Self(wit::Access::Directory(wit::Directory { path, at, write }))
    }
}
