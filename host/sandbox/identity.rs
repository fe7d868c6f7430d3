//! What a plugin's session, its plugin state and its answers are each private to, summed up as a hash.

use std::hash::{Hash, Hasher};
use std::path::PathBuf;

use zeroize::Zeroizing;

use super::{Scope, Setting, Value};
use crate::platform::Environment;
use crate::secrets::{Secret, cipher};

/// Each list has the identity to save under, and then any other that an earlier release used. It is empty where what
/// it stands for is to last for one call only.
#[derive(Default)]
pub struct Identities {
    pub session: Vec<String>,
    pub state: Vec<String>,
}

impl Identities {
    /// `build` is a bundled plugin's name or another's SHA-256, and `name` is what the plugin calls itself.
    pub fn of(build: &str, is_bundled: bool, name: &str, scope: &Scope) -> Self {
        let mut identities = Self::default();
        // A call for no store has nowhere to keep anything. In a simulated outage, a plugin must not be able to drop
        // the store's real login.
        if scope.store.is_empty() || scope.transport.is_some() {
            return identities;
        }
        let name_of = |store: &str, defined_in: &Option<PathBuf>| match defined_in {
            Some(file) => format!("{store} {}", file.display()),
            None => store.to_owned(),
        };
        let (store, owner) =
            (name_of(&scope.store, &scope.defined_in), name_of(&scope.login.store, &scope.login.defined_in));
        let (origin, tls) = (if is_bundled { "bundled" } else { "added" }, scope.connection_fingerprint());
        for quote in [quoted, quoted_by_rust] {
            let [form, settings] = [&scope.form, &scope.settings].map(|settings| as_text(&settings.values, quote));
            identities.state.push(cipher::fingerprint([&owner, origin, name, form.expose()]));
            identities.session.push(cipher::fingerprint([&store, build, settings.expose(), &tls]));
        }
        identities.state.dedup();
        identities.session.dedup();
        identities
    }
}

/// Sums up which backend a plugin asks, and as whom. Only caches are named by it, so it may differ between releases.
pub fn login_identity(build: &str, scope: &Scope, env: &Environment) -> String {
    // Every field is named, so that a new one can't be forgotten here.
    let Scope {
        store,
        defined_in,
        login,
        may_issue: _,
        reads_side_by_side: _,
        picked: _,
        settings,
        form,
        grants,
        mounts,
        tls,
        timeout: _,
        transport: _,
        ungranted: _,
        advise: _,
    } = scope;
    let is_granted = |name: &str| grants.variables.iter().any(|grant| grant.matches(name));
    let mut variables: Vec<_> = env.all().filter(|(name, _)| is_granted(&name.to_string_lossy())).collect();
    variables.sort();
    let programs: Vec<_> = grants.programs.iter().map(|grant| env.find_on_path(grant.program.to_str()?)).collect();
    let mut bytes = Collector::default();
    (
        build,
        store,
        defined_in,
        (&login.store, &login.defined_in),
        settings,
        form,
        grants,
        mounts,
        tls,
        variables,
        programs,
    )
        .hash(&mut bytes);
    cipher::sha256(&bytes.0)
}

/// Collects what `Hash` feeds it, for a stronger hash than `Hasher` can give.
#[derive(Default)]
struct Collector(Zeroizing<Vec<u8>>);

impl Hasher for Collector {
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend(bytes);
    }

    fn finish(&self) -> u64 {
        0
    }
}

/// Stored files are found by this text, so its form must never change.
fn as_text(settings: &[Setting], quote: fn(&str) -> String) -> Secret {
    let list = |items: Vec<String>| format!("[{}]", items.join(", "));
    let setting = |Setting { name, value }: &Setting| {
        let pair = |(name, text): &(String, String)| format!("({}, {})", quote(name), quote(text));
        let value = match value {
            Value::Text(text) => format!("Text({})", quote(text)),
            Value::Boolean(flag) => format!("Boolean({flag})"),
            Value::Integer(number) => format!("Integer({number})"),
            Value::Duration(milliseconds) => format!("Duration({milliseconds})"),
            Value::TextList(items) => format!("TextList({})", list(items.iter().map(|item| quote(item)).collect())),
            Value::TextMap(entries) => format!("TextMap({})", list(entries.iter().map(pair).collect())),
        };
        format!("Setting {{ name: {}, value: Value::{value} }}", quote(name))
    };
    Secret::new(list(settings.iter().map(setting).collect()))
}

fn quoted(text: &str) -> String {
    let escaped = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        '\0' => r"\0".to_owned(),
        '\t' => r"\t".to_owned(),
        '\n' => r"\n".to_owned(),
        '\r' => r"\r".to_owned(),
        '\x01'..='\x1f' | '\x7f' => format!("\\u{{{:x}}}", u32::from(character)),
        _ => character.to_string(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}

/// Releases up to 0.2 also escaped what their Rust took for unprintable, such as a combining accent. A file that
/// is found under this spelling gets the other at its next write.
fn quoted_by_rust(text: &str) -> String {
    format!("{text:?}")
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::sandbox::{ProgramGrant, SocketGrant, VariableGrant};

    #[test]
    fn settings_are_spelled_as_the_first_release_spelled_them() {
        let values = [
            Value::Text("a\"'\\é\0\t\n\r\x1b\x7f".into()),
            Value::Boolean(true),
            Value::Integer(-1),
            Value::Duration(5),
            Value::TextList(vec!["x".into(), "y".into()]),
            Value::TextMap(vec![("k".into(), "v".into())]),
        ];
        let expected = concat!(
            r#"[Setting { name: "n", value: Value::Text("a\"'\\é\0\t\n\r\u{1b}\u{7f}") }, "#,
            r#"Setting { name: "n", value: Value::Boolean(true) }, Setting { name: "n", value: Value::Integer(-1) }, "#,
            r#"Setting { name: "n", value: Value::Duration(5) }, "#,
            r#"Setting { name: "n", value: Value::TextList(["x", "y"]) }, "#,
            r#"Setting { name: "n", value: Value::TextMap([("k", "v")]) }]"#,
        );
        assert_eq!(as_text(&values.map(|value| Setting { name: "n".into(), value }), quoted).expose(), expected);
    }

    #[test]
    fn state_is_also_looked_for_under_the_spelling_of_earlier_releases() {
        let mut scope = Scope::bare("ci", Duration::ZERO);
        scope.form.push("role", Value::Text("e\u{301}".into()));
        let spelled = |text: &str| {
            let form = format!(r#"[Setting {{ name: "role", value: Value::Text("{text}") }}]"#);
            cipher::fingerprint(["ci", "bundled", "vault", &form])
        };
        assert_eq!(Identities::of("vault", true, "vault", &scope).state, ["e\u{301}", r"e\u{301}"].map(spelled));
    }

    #[test]
    fn each_part_of_a_scope_that_can_change_an_answer_changes_its_identity() {
        let mut scope = Scope::bare("team", Duration::ZERO);
        let program =
            ProgramGrant { name: "get".into(), program: "cat".into(), arguments: vec![], directory: "/a".into() };
        scope.grants.programs.push(program);
        scope.grants.sockets.push(SocketGrant::new("agent.local", "/a".into()).unwrap());
        scope.grants.variables.push(VariableGrant::Prefix("ACME_".into()));
        let identity = |scope: &Scope, variable| login_identity("build", scope, &Environment::of([variable]));
        let changed = |change: fn(&mut Scope)| {
            let mut other = scope.clone();
            change(&mut other);
            identity(&other, ("ACME_USER", "ada"))
        };
        let same = changed(|_| {});
        assert_ne!(changed(|scope| scope.grants.programs[0].directory = "/b".into()), same);
        assert_ne!(changed(|scope| scope.grants.programs[0].name = "list".into()), same);
        assert_ne!(changed(|scope| scope.grants.sockets[0].path = "/b".into()), same);
        assert_ne!(changed(|scope| scope.defined_in = Some("/b".into())), same);
        assert_ne!(changed(|scope| scope.settings.push("path", Value::Text("b".into()))), same);
        assert_ne!(identity(&scope, ("ACME_USER", "grace")), same);
        assert_eq!(changed(|scope| scope.timeout = Duration::MAX), same);
        assert_eq!(identity(&scope, ("OTHER", "a")), identity(&scope, ("OTHER", "b")));
    }
}
