//! Which names may be given to a program. Whoever can ask for a key chooses it, and the program may hand it to a shell,
//! as `ssh` does.

use credbay_backend::names::NameRules;
use credbay_sdk::Error;

/// A name is safe as an argument and as a path: it is no flag, and stays in its folder.
pub const IN_A_SCRIPT: NameRules = NameRules {
    punctuation: "._-:/@+%",
    escape: '%',
    // Programs that keep a file for each name add an extension, and a file's name has at most 255 bytes.
    max_length: 240,
    ignores_case: false,
    is_well_formed: |name| {
        !name.contains(":..") && name.split('/').all(|part| !part.is_empty() && !part.starts_with(['.', '-']))
    },
    is_also_readable: |_| false,
};

/// People name their entries with spaces and accents. Each word is as safe as a name, should a shell split them.
pub const AS_AN_ARGUMENT: NameRules =
    NameRules { is_also_readable: |name| has_words_of(name, char::is_alphanumeric), ..IN_A_SCRIPT };

/// The user has written these keys into the config, so they may have quotes and brackets too.
pub const LISTED_IN_KEYS: NameRules = NameRules { is_also_readable: may_be_a_persons, ..IN_A_SCRIPT };

/// Whether a person could have given an entry this name.
pub fn may_be_a_persons(name: &str) -> bool {
    has_words_of(name, |c| !c.is_control() && c != ' ' && !IN_A_SCRIPT.punctuation.contains(c))
}

/// Whether each word would be a safe name, if the characters that `is_letter` accepts were letters.
fn has_words_of(name: &str, is_letter: fn(char) -> bool) -> bool {
    let plain: String = name.chars().map(|c| if is_letter(c) { 'x' } else { c }).collect();
    name.len() <= IN_A_SCRIPT.max_length && plain.split(' ').all(|word| IN_A_SCRIPT.allows(word))
}

pub fn unsafe_name_error() -> Error {
    Error::invalid(
        "an entry of this very name can't be asked for, since a shell could take the name for code; to reach it, set \
         `names = \"exact\"`, add the key to `keys`, and keep {key} out of any script",
    )
}
