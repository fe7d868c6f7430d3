//! A key's name is one that the service allows and leads back to that key, so that no two keys share a secret.

use credbay_backend::names::{NameRules, Names};
use credbay_sdk::Settings;

use crate::harness::parts;

const PLAIN: NameRules = NameRules {
    punctuation: "_-",
    escape: '_',
    max_length: 255,
    ignores_case: false,
    is_well_formed: |_| true,
    is_also_readable: |_| false,
};

/// Each kind of rule that a plugin has: few characters, many, no case, and paths with reserved beginnings.
const RULES: [NameRules; 4] = [
    PLAIN,
    NameRules { punctuation: "/_+=.@-", escape: '=', ..PLAIN },
    NameRules { punctuation: "-", escape: '-', max_length: 127, ignores_case: true, ..PLAIN },
    NameRules {
        punctuation: "._-:/%",
        escape: '%',
        is_well_formed: |name| name.split('/').all(|part| !part.is_empty() && !part.starts_with(['.', '-'])),
        ..PLAIN
    },
];

pub fn run(bytes: &[u8]) {
    let [text, prefix] = parts(bytes);
    for rules in RULES {
        let Ok(names) = Names::new(&Settings::default().with("prefix", prefix), rules) else { continue };
        if let Some(name) = names.name(text) {
            assert!(rules.allows(&name) && name.starts_with(prefix));
            let listed = if rules.ignores_case { name.to_ascii_uppercase() } else { name };
            assert_eq!(names.key(&listed).as_deref(), Some(text));
        }
        if let Some(key) = names.key(text) {
            assert!(names.name(&key).unwrap().eq_ignore_ascii_case(text));
        }
    }
    let names = Names::new(&Settings::default().with("names", "terracreds"), PLAIN).unwrap();
    assert_eq!(names.stored_value(&names.served_value(text.to_owned())).unwrap(), text);
}
