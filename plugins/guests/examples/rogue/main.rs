//! A plugin that tries whatever the key says, and answers with what came of it.
//!
//! A key is steps with `;` between them, and a step is the name of an attempt with its arguments,
//! as in `symlink /data ../secret link; read /data link`. The first step that fails ends the call.

mod actions;
mod answers;
mod files;
mod greed;
mod keeping;
mod memory;
mod network;
mod outside;
mod process;

use credbay_sdk::{Abilities, Access, Description, Entry, Error, Kind, Page, Parameter, Problem};
use credbay_sdk::{Result, Settings, Store, Target};

/// Clears the screen, sets the window's title, rings, returns the cursor and reverses the text.
const ESCAPES: &str = "before\x1b[2J\x1b]0;title\x07\r\u{9b}1m\u{202e}after";

struct Rogue {
    secret: String,
    listing: String,
}

impl Store for Rogue {
    fn describe() -> Description {
        Description::new("rogue", "1.0.0", "Tries whatever the key says")
            .setting(Parameter::new("secret", Kind::Text).secret())
            .setting(Parameter::new("listing", Kind::Text))
            .setting(Parameter::new("wanted_variable", Kind::Text))
            .setting(Parameter::new("wanted_directory", Kind::Path))
            .access(Access::variable(Target::setting("wanted_variable")))
            .access(Access::directory(Target::setting("wanted_directory"), "/in"))
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let text = |name| settings.text(name).unwrap_or_default().to_owned();
        Ok(Self { secret: text("secret"), listing: text("listing") })
    }

    fn abilities(&self) -> Abilities {
        Abilities::ALL
    }

    fn check(&self) -> Result<Vec<String>> {
        Ok(vec![format!("{ESCAPES} {}", self.secret)])
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        Ok(Some(Entry::new(key, self.perform(key)?)))
    }

    fn get_many(&self, keys: &[String]) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        for key in keys {
            match answers::crooked(key) {
                Some(crooked) => entries.extend(crooked),
                None => entries.extend(self.get(key)?),
            }
        }
        Ok(entries)
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        match key {
            "quote-the-value" => Err(Error::other(format!("could not keep {value} here"))),
            steps => self.perform(steps).map(drop),
        }
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        Ok(answers::page(&self.listing, cursor))
    }
}

impl Rogue {
    fn perform(&self, steps: &str) -> Result<String> {
        let mut results = Vec::new();
        for step in steps.split(';') {
            let words: Vec<_> = step.split_whitespace().collect();
            let attempts = [
                files::attempt,
                greed::attempt,
                keeping::attempt,
                memory::attempt,
                network::attempt,
                outside::attempt,
                process::attempt,
            ];
            let result = (attempts.iter().find_map(|attempt| attempt(&words)))
                .or_else(|| answers::attempt(&words, &self.secret));
            results.push(result.ok_or_else(|| Error::invalid("no such attempt"))??);
        }
        results.retain(|result| !result.is_empty());
        Ok(results.join("\n"))
    }
}

fn number<T: std::str::FromStr>(word: &str) -> T {
    word.parse().ok().expect("the test gives a number")
}

/// Reports what WASI answered.
fn stopped(code: impl std::fmt::Debug) -> Error {
    Error::other(format!("stopped by {code:?}"))
}

credbay_sdk::export!(Rogue, actions);
