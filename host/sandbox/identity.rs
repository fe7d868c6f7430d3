//! What a plugin's session, its state and its answers are each private to, summed up as a hash.

use super::contract::{Setting, Value};
use super::plugin::Plugin;
use super::scope::Scope;
use crate::cipher;
use crate::secret::Secret;

/// Each is `None` where what it stands for is to last for one call only.
#[derive(Default)]
pub struct Identities {
    pub session: Option<String>,
    pub state: Option<String>,
}

impl Plugin {
    pub(super) fn identities(&self, scope: &Scope) -> Identities {
        // A call for no store has nowhere to keep anything. In a simulated outage, a plugin must not be able to drop
        // the store's real login.
        if scope.store.is_empty() || scope.transport.is_some() {
            return Identities::default();
        }
        let origin = if self.is_bundled { "bundled" } else { "added" };
        let form = as_text(&scope.form.values);
        let state = cipher::fingerprint([&store_identity(scope), origin, &self.description.name, form.expose()]);
        Identities { session: Some(self.session_identity(scope)), state: Some(state) }
    }

    fn session_identity(&self, scope: &Scope) -> String {
        let settings = as_text(&scope.settings.values);
        cipher::fingerprint([&store_identity(scope), &self.identity, settings.expose(), &scope.tls.fingerprint()])
    }

    /// Sums up which backend the plugin asks and as whom: its settings, and what its grants let it read or run.
    pub fn login_identity(&self, scope: &Scope) -> String {
        let mut parts = vec![self.session_identity(scope).into_bytes()];
        for (name, value) in self.sandbox.env.all() {
            if scope.grants.variables.iter().any(|grant| grant.matches(&name.to_string_lossy())) {
                parts.extend([name, value].map(|text| text.as_encoded_bytes().to_vec()));
            }
        }
        parts.extend(scope.mounts.iter().map(|mount| mount.path.as_os_str().as_encoded_bytes().to_vec()));
        for grant in &scope.grants.programs {
            parts.push(grant.program.as_os_str().as_encoded_bytes().to_vec());
            parts.extend(grant.arguments.iter().map(|argument| argument.clone().into_bytes()));
        }
        cipher::fingerprint(zeroize::Zeroizing::new(parts).iter())
    }
}

fn store_identity(scope: &Scope) -> String {
    scope.defined_in.as_ref().map_or_else(|| scope.store.clone(), |file| format!("{} {}", scope.store, file.display()))
}

/// Stored files are found by this text, so its form must never change.
fn as_text(settings: &[Setting]) -> Secret {
    let setting = |Setting { name, value }: &Setting| {
        let value = match value {
            Value::Text(text) => format!("Text({text:?})"),
            Value::Boolean(flag) => format!("Boolean({flag})"),
            Value::Integer(number) => format!("Integer({number})"),
            Value::Duration(milliseconds) => format!("Duration({milliseconds})"),
            Value::TextList(items) => format!("TextList({items:?})"),
            Value::TextMap(entries) => format!("TextMap({entries:?})"),
        };
        format!("Setting {{ name: {name:?}, value: Value::{value} }}")
    };
    Secret::new(format!("[{}]", settings.iter().map(setting).collect::<Vec<_>>().join(", ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Release 0.1 took the text that the bindings' `Debug` gives.
    #[test]
    fn settings_are_spelled_as_the_first_release_spelled_them() {
        let values = [
            Value::Text("a\"é".into()),
            Value::Boolean(true),
            Value::Integer(-1),
            Value::Duration(5),
            Value::TextList(vec!["x".into(), "y".into()]),
            Value::TextMap(vec![("k".into(), "v".into())]),
        ];
        let settings = values.map(|value| Setting { name: "n".into(), value });
        assert_eq!(as_text(&settings).expose(), format!("{settings:?}"));
    }
}
