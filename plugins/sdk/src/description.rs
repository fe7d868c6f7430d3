//! How a plugin describes itself and its settings.

use crate::{Access, Value, wit};

/// What a setting or a parameter holds. The host checks it before the plugin is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Any text.
    Text,
    /// A path on the user's machine, for an [`Access::directory`] to point at. Read as text.
    Path,
    /// `true` or `false`.
    Boolean,
    /// A whole number.
    Integer,
    /// A length of time, which users write as `"90s"` or `"1h 30m"`.
    Duration,
    /// A list of texts.
    List,
    /// A table from names to texts.
    Map,
}

/// One setting of a plugin, or one parameter of an action.
#[derive(Clone)]
#[must_use]
pub struct Parameter(pub(crate) wit::types::Parameter);

impl Parameter {
    /// An optional parameter. Its name has lower-case ASCII letters, digits and `_`.
    pub fn new(name: &str, kind: Kind) -> Self {
        use wit::types::Kind as Wit;
        Self(wit::types::Parameter {
            name: name.to_owned(),
            label: name.to_owned(),
            help: String::new(),
            kind: match kind {
                Kind::Text => Wit::Text,
                Kind::Path => Wit::Path,
                Kind::Boolean => Wit::Boolean,
                Kind::Integer => Wit::Integer,
                Kind::Duration => Wit::Duration,
                Kind::List => Wit::TextList,
                Kind::Map => Wit::TextMap,
            },
            required: false,
            secret: false,
            default: None,
        })
    }

    /// A few words for a form, in place of the name.
    pub fn label(mut self, label: &str) -> Self {
        self.0.label = label.to_owned();
        self
    }

    /// A sentence or two on what it is for.
    pub fn help(mut self, help: &str) -> Self {
        self.0.help = help.to_owned();
        self
    }

    /// The host refuses to go on without it.
    pub fn required(mut self) -> Self {
        self.0.required = true;
        self
    }

    /// The host hides it in messages and forms, and refuses it on a command line.
    pub fn secret(mut self) -> Self {
        self.0.secret = true;
        self
    }

    /// What the host passes when the user gives nothing. It must be of the parameter's kind.
    pub fn default(mut self, value: impl Into<Value>) -> Self {
        self.0.default = Some(value.into().0);
        self
    }
}

/// What a plugin is, which settings it takes and what it wants to reach.
#[derive(Clone)]
#[must_use]
pub struct Description(pub(crate) wit::store::Description);

impl Description {
    /// A plugin with a short name, a version of its own, and one line on where it keeps secrets.
    pub fn new(name: &str, version: &str, summary: &str) -> Self {
        Self(wit::store::Description {
            name: name.to_owned(),
            version: version.to_owned(),
            summary: summary.to_owned(),
            settings: Vec::new(),
            access: Vec::new(),
        })
    }

    /// Adds a setting. One that is not described is an error in the user's config.
    pub fn setting(mut self, setting: Parameter) -> Self {
        self.0.settings.push(setting.0);
        self
    }

    /// Asks for access.
    pub fn access(mut self, access: Access) -> Self {
        self.0.access.push(access.0);
        self
    }
}
