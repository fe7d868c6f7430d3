//! A config or a manifest loads or is refused in one plain line, grants read back as they are advised, and
//! `config show` hides the settings that may be secrets.

use std::sync::LazyLock;

use credbay::internal::{Config, Environment, Manifest, Paths, Selection, Source, allow, text};
use toml_edit::DocumentMut;

static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(Environment::default);

pub fn assert_plain(error: &anyhow::Error) {
    assert!(!format!("{error:#}").contains(text::is_unprintable), "{error:#}");
}

fn check_shown(config: &Config) {
    let shown = config.to_text(&|_| None).ok().and_then(|shown| shown.parse::<DocumentMut>().ok());
    for store in &config.stores {
        let settings = shown.as_ref().and_then(|shown| shown.get("stores")?.get(&store.name)?.get("settings"));
        for (_, value) in settings.and_then(|settings| settings.as_table_like()).iter().flat_map(|table| table.iter()) {
            assert!(value.as_str().is_none_or(|text| text == "[secret]"), "{value}");
        }
    }
}

pub fn run(bytes: &[u8]) {
    let Ok(text) = text::decode(bytes) else { return };
    Manifest::parse(&text, "the manifest").err().inspect(assert_plain);
    let paths = Paths::find(&Selection::new(&ENVIRONMENT)).unwrap();
    let config = match Config::parse(paths.clone(), text) {
        Ok(config) => config,
        Err(error) => return assert_plain(&error),
    };
    check_shown(&config);
    for store in &config.stores {
        // Parsed only: resolving one would read files and run commands.
        store.settings().for_each(|setting| drop(Source::parse(setting, &paths)));
        let advised = format!("[stores.local.allow]\n{}", allow::lines(&store.allow).join("\n"));
        let again = Config::parse(paths.clone(), advised).unwrap();
        assert!(allow::lines(&again.store("local").unwrap().allow) == allow::lines(&store.allow));
    }
}
