//! Actions that show what reached them.

use credbay_sdk::{Action, Actions, Error, Kind, Parameter, Result, Settings};

use crate::{ESCAPES, Rogue};

impl Actions for Rogue {
    fn actions(_: &Settings) -> Vec<Action> {
        let password = || Parameter::new("password", Kind::Text).required().secret();
        vec![
            Action::changing("perform", "Takes steps, as a key does")
                .parameter(Parameter::new("steps", Kind::Text).required()),
            Action::reading("login", "Asks for a name"),
            Action::reading("repeat", "Says a text several times")
                .parameter(Parameter::new("text", Kind::Text).required())
                .parameter(Parameter::new("times", Kind::Integer).default(2)),
            Action::reading("reverse", "Says a password backwards").parameter(password()),
            Action::reading("quote", "Fails, and quotes a password").parameter(password()),
            Action::reading("scramble", ESCAPES),
        ]
    }

    fn run(&self, action: &str, arguments: &Settings) -> Result<String> {
        let text = |name| arguments.required_text(name);
        match action {
            "perform" => self.perform(text("steps")?),
            "login" => self.perform("ask"),
            "repeat" => Ok(text("text")?.repeat(arguments.integer("times").unwrap_or(0) as usize)),
            "reverse" => Ok(text("password")?.chars().rev().collect()),
            "quote" => Err(Error::denied(format!("{} is wrong", text("password")?))),
            _ => Ok(format!("{ESCAPES}\nsecond line")),
        }
    }
}
