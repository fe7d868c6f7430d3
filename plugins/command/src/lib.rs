//! Keeps credbay's secrets in any program that has a command line, such as `pass` or `op`.

#![forbid(unsafe_code)]

mod names;
mod output;

use credbay_backend::names::Names;
use credbay_backend::settings::parameter;
use credbay_backend::{Keys, PROBE_KEY};
use credbay_sdk::{
    Abilities, Description, Entry, Error, Kind, Page, Problem, Result, Settings, Store, programs, state,
};

const PLACEHOLDER: &str = "{key}";

/// Writes take turns under this lock, since a program such as `pass` garbles a file that two write at once.
const WRITING: &str = "writing";

struct Commands {
    names: Names,
    keys: Keys,
    /// The argument of `pass show` that names an entry in a folder, such as `tofu/{key}`.
    pass_path: Option<String>,
    absent: Vec<String>,
    is_raw: bool,
    has_list_command: bool,
    abilities: Abilities,
}

impl Store for Commands {
    #[rustfmt::skip]
    fn describe() -> Description {
        let list = |name, label, help| parameter(name, Kind::List, label, help);
        let settings = [
            list("get", "Get command", "The program and arguments that print the value of {key}.").required(),
            list("set", "Set command", "The program and arguments that store their input as the value of {key}."),
            list("delete", "Delete command", "The program and arguments that delete {key}."),
            list("list", "List command", "The program and arguments that print the names, one a line."),
            list("absent", "Absent text", "Text in a failed command's error output that means there is no such key."),
            parameter("raw", Kind::Boolean, "Raw values", "Whether to add and drop no last line end.").default(false),
            Keys::setting(),
        ];
        let bare = Description::new("command", env!("CARGO_PKG_VERSION"), "Keeps secrets in a program such as pass or op");
        settings.into_iter().chain(Names::settings()).fold(bare, Description::setting)
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let has_key = |command| settings.list(command).iter().skip(1).any(|word| word.contains(PLACEHOLDER));
        let keys = Keys::new(settings);
        if !has_key("get") && keys.listed().is_none() {
            Err(Problem::new(
                "keys",
                "`get` has no {key} in its arguments, so name the keys that may be given its value",
            ))?;
        }
        for command in ["set", "delete"].into_iter().filter(|command| settings.is_set(command)) {
            if has_key(command) != has_key("get") {
                Err(Problem::new(command, "it must have {key} in its arguments if `get` has, and only then"))?;
            }
        }
        if settings.list("absent").iter().any(|text| text.trim().is_empty()) {
            Err(Problem::new("absent", "a blank text would make every failure pass for absence"))?;
        }
        // An argument with a space in it may be a script, in which a name must stay one word.
        let mut words = ["get", "set", "delete"].into_iter().flat_map(|command| settings.list(command));
        let is_in_script = words.any(|word| word.contains(PLACEHOLDER) && word.contains(char::is_whitespace));
        let rules = match keys.listed() {
            _ if is_in_script => names::IN_A_SCRIPT,
            Some(_) => names::LISTED_IN_KEYS,
            None => names::AS_AN_ARGUMENT,
        };
        Ok(Self {
            names: Names::new(settings, rules)?,
            has_list_command: settings.is_set("list"),
            absent: settings.list("absent").to_vec(),
            is_raw: settings.boolean("raw").unwrap_or(false),
            abilities: Abilities {
                set: settings.is_set("set"),
                delete: settings.is_set("delete"),
                list: settings.is_set("list") || keys.listed().is_some(),
            },
            keys,
            pass_path: pass_path(settings.list("get")),
        })
    }

    fn abilities(&self) -> Abilities {
        self.abilities
    }

    fn check(&self) -> Result<Vec<String>> {
        if let Some(keys) = self.keys.listed() {
            return self.exists(keys).map(|_| Vec::new());
        }
        if self.absent.is_empty() {
            return Ok(vec!["`absent` is unset, so a key that the program doesn't have is an error".into()]);
        }
        let warning =
            "the `get` command succeeds for a key that was never stored, so it may give its value to any host";
        Ok(self.get(PROBE_KEY)?.map(|_| warning.to_owned()).into_iter().collect())
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        if !self.keys.allows(key) {
            return Ok(None);
        }
        let text = self.names.name(key).map_or(Ok(None), |name| self.read(&name));
        if !matches!(text, Ok(Some(_))) {
            self.ensure_not_foreign(key)?;
        }
        let text = text?;
        let value = text.map(|text| if self.is_raw { text } else { output::without_line_end(&text).to_owned() });
        Ok(value.map(|value| Entry::new(key, self.names.served_value(value))))
    }

    fn set(&self, key: &str, value: &str) -> Result<()> {
        ensure_configured("set", self.abilities.set)?;
        self.keys.ensure_allows(key)?;
        let (name, value) = (self.names.name_to_write(key)?, self.names.stored_value(value)?);
        if !self.is_raw && value.ends_with('\r') {
            return Err(Error::invalid("a value that ends with a carriage return needs `raw = true`"));
        }
        let _lock = state::lock(WRITING);
        self.ensure_not_foreign(key).or_else(|_| self.get(key).map(drop))?;
        let output = programs::run("set", &[("key", &name)], (value + if self.is_raw { "" } else { "\n" }).as_bytes())?;
        if output.is_success() { Ok(()) } else { Err(output::error("set", &output)) }
    }

    fn delete(&self, key: &str) -> Result<()> {
        ensure_configured("delete", self.abilities.delete)?;
        let Some(name) = self.names.name(key).filter(|_| self.keys.allows(key)) else { return self.get(key).map(drop) };
        let _lock = state::lock(WRITING);
        // Programs word absence differently for a delete, so `get` decides whether it worked.
        let deleted = self.run("delete", &name);
        match (self.get(key), deleted) {
            (Ok(None), _) => Ok(()),
            // With no `absent`, a `get` that fails is all that a deleted key can look like.
            (Err(_), Ok(_)) if self.absent.is_empty() => self.ensure_not_foreign(key),
            (_, Err(error)) | (Err(error), _) => Err(error),
            (Ok(Some(_)), Ok(_)) => Err(Error::other("the `delete` command has run, and `get` still gives a value")),
        }
    }

    fn list(&self, cursor: Option<&str>) -> Result<Page> {
        ensure_configured("list", self.abilities.list)?;
        if let Some(keys) = self.keys.listed() {
            return Ok(Page::of(self.exists(keys)?, cursor));
        }
        let names = self.run("list", "")?.unwrap_or_default();
        Ok(Page::of(names.lines().filter_map(|name| self.names.key(name)).collect(), cursor))
    }
}

impl Commands {
    fn read(&self, name: &str) -> Result<Option<String>> {
        Ok(self.run("get", name)?.filter(|text| !self.is_folder(text, name)))
    }

    /// An entry that a person has named must not pass for absent, or get a twin under an escaped name.
    fn ensure_not_foreign(&self, key: &str) -> Result<()> {
        let literal = format!("{}{key}", self.names.prefix());
        if self.names.unescaped_name(key).is_none() && names::may_be_a_persons(&literal) {
            let may_exist = match self.has_list_command {
                true => self.run("list", "")?.unwrap_or_default().lines().any(|name| name == literal),
                // Nothing can tell. A store that writes this key under an escaped name must be able to lack it.
                false => !(self.abilities.set && self.names.name(key).is_some()),
            };
            return if may_exist { Err(names::unsafe_name_error()) } else { Ok(()) };
        }
        let plain = self.names.plain_name(key).filter(|plain| matches!(self.read(plain), Ok(Some(_))));
        plain.map_or(Ok(()), |plain| Err(Names::foreign_error(&plain)))
    }

    /// Whether the output of `get` describes a folder. For one with no entries, pass prints only its path.
    fn is_folder(&self, text: &str, name: &str) -> bool {
        let is_path = |path: &String| path.replace(PLACEHOLDER, name) == output::without_line_end(text);
        output::is_folder_listing(text, name) || self.pass_path.as_ref().is_some_and(is_path)
    }

    /// The command's output, or `None` if it failed with one of the `absent` texts. A list is never absent.
    fn run(&self, command: &str, name: &str) -> Result<Option<String>> {
        let output = programs::run(command, &[("key", name)], &[])?;
        let stderr = String::from_utf8_lossy(&output.stderr);
        match output.status {
            Some(0) => String::from_utf8(output.stdout)
                .map(Some)
                .map_err(|_| Error::other(format!("the `{command}` command's output is not UTF-8 text"))),
            Some(_) if command != "list" && self.absent.iter().any(|text| stderr.contains(text)) => Ok(None),
            _ => Err(output::error(command, &output)),
        }
    }
}

fn pass_path(command: &[String]) -> Option<String> {
    let (program, path) = (command.first()?, command.last()?);
    (program.rsplit('/').next() == Some("pass") && path.contains('/')).then(|| path.clone())
}

fn ensure_configured(command: &str, is_configured: bool) -> Result<()> {
    if is_configured { Ok(()) } else { Err(Error::unsupported(format!("the store has no `{command}` command"))) }
}

credbay_sdk::export!(Commands);
credbay_sdk::export_manifest!(include_str!("../manifest.toml"));
