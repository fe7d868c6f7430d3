//! A config loads or is refused in one plain line, and grants read back as they are advised.

#![no_main]

use std::sync::LazyLock;

use credbay::internal::{Config, Environment, Paths, Selection, Source, allow, text};

static ENVIRONMENT: LazyLock<Environment> = LazyLock::new(Environment::default);

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = text::decode(bytes) else { return };
    let paths = Paths::find(&Selection::new(&ENVIRONMENT)).unwrap();
    let config = match Config::parse(paths.clone(), text) {
        Ok(config) => config,
        Err(error) => return assert!(!format!("{error:#}").contains(text::is_unprintable), "{error:#}"),
    };
    for store in &config.stores {
        // Parsed only: resolving one would read files and run commands.
        store.settings().for_each(|setting| drop(Source::parse(setting, &paths)));
        let advised = format!("[stores.local.allow]\n{}", allow::lines(&store.allow).join("\n"));
        let again = Config::parse(paths.clone(), advised).unwrap();
        assert!(again.store("local").unwrap().allow == store.allow);
    }
});
