//! The types of wit/.

use crate::secrets::Secret;

pub mod bindings {
    wasmtime::component::bindgen!({
        path: "wit",
        inline: "
            package credbay:host;
            world host {
                include credbay:plugin/plugin-with-actions@1.0.0;
                import credbay:plugin/state@1.0.0;
                import credbay:plugin/programs@1.0.0;
                import credbay:plugin/prompt@1.0.0;
                import credbay:plugin/browser@1.0.0;
                import credbay:plugin/login@1.0.0;
                export credbay:plugin/manifest@1.0.0;
                export credbay:plugin/leases@1.0.0;
            }
        ",
        world: "credbay:host/host",
        imports: { default: async | trappable },
        exports: { default: async },
        additional_derives: [PartialEq, Eq, Clone, Hash, serde::Serialize, serde::Deserialize],
    });
}

pub use bindings::credbay::plugin::types::{Context, Error, Kind, Parameter, Setting, Value};
pub use bindings::exports::credbay::plugin::actions::Action;
pub use bindings::exports::credbay::plugin::store::{Abilities, Access, Description, Problem, Target};

/// Settings or arguments, resolved. Has no `Debug`, because some are secrets.
#[derive(Clone, Default, Hash)]
pub struct Settings {
    pub(super) values: Vec<Setting>,
    sourced: Vec<Secret>,
}

impl Settings {
    /// Records a text that came from a source, and so is hidden wherever it could be shown.
    pub fn mark_sourced(&mut self, text: Secret) {
        self.sourced.push(text);
    }

    pub fn sourced(&self) -> &[Secret] {
        &self.sourced
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.values.iter().find(|setting| setting.name == name).map(|setting| &setting.value)
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Value> {
        self.values.iter_mut().find(|setting| setting.name == name).map(|setting| &mut setting.value)
    }

    pub fn push(&mut self, name: &str, value: Value) {
        self.values.push(Setting { name: name.to_owned(), value });
    }
}

impl Value {
    /// Its text, the items of its list, or the values of its map.
    pub fn texts(&self) -> Vec<&str> {
        match self {
            Self::Text(text) => vec![text],
            Self::TextList(items) => items.iter().map(String::as_str).collect(),
            Self::TextMap(entries) => entries.iter().map(|(_, text)| text.as_str()).collect(),
            Self::Boolean(_) | Self::Integer(_) | Self::Duration(_) => Vec::new(),
        }
    }

    pub fn texts_mut(&mut self) -> Vec<&mut String> {
        match self {
            Self::Text(text) => vec![text],
            Self::TextList(items) => items.iter_mut().collect(),
            Self::TextMap(entries) => entries.iter_mut().map(|(_, text)| text).collect(),
            Self::Boolean(_) | Self::Integer(_) | Self::Duration(_) => Vec::new(),
        }
    }

    pub(super) fn is_of(&self, kind: Kind) -> bool {
        match self {
            Self::Text(_) => matches!(kind, Kind::Text | Kind::Path),
            Self::Boolean(_) => kind == Kind::Boolean,
            Self::Integer(_) => kind == Kind::Integer,
            Self::Duration(_) => kind == Kind::Duration,
            Self::TextList(_) => kind == Kind::TextList,
            Self::TextMap(_) => kind == Kind::TextMap,
        }
    }
}

impl Access {
    pub fn target(&self) -> Option<&Target> {
        match self {
            Self::Http(target) | Self::Variable(target) | Self::VariablePrefix(target) => Some(target),
            Self::Directory(directory) => Some(&directory.path),
            Self::Data => None,
        }
    }
}

impl Description {
    pub fn setting(&self, name: &str) -> Option<&Parameter> {
        self.settings.iter().find(|setting| setting.name == name)
    }

    /// Whether what the plugin asks to reach depends on this setting.
    pub fn access_follows(&self, setting: &str) -> bool {
        let mut targets = self.access.iter().filter_map(Access::target);
        targets.any(|target| matches!(target, Target::Setting(name) if name == setting))
    }
}
