//! A project's file loads or is refused in one plain line, and a .env file that `export` writes reads back as it was.

use std::sync::LazyLock;

use credbay::internal::export::{self, Format};
use credbay::internal::{Environment, Paths, Project, Selection, parse_dotenv};

use crate::config::assert_plain;

static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(Environment::default);

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    let paths = Paths::find(&Selection::new(&ENVIRONMENT)).unwrap();
    Project::parse("credbay.toml".into(), text.to_owned(), &paths).err().inspect(assert_plain);
    parse_dotenv(text).err().inspect(assert_plain);
    if let Ok(line) = export::line(Format::Dotenv, "NAME", text)
        && let Ok(read) = parse_dotenv(line.expose())
    {
        assert_eq!(Vec::from_iter(read.iter().map(|(name, value)| (&**name, value.expose()))), [("NAME", text)]);
    }
}
