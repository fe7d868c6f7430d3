//! A config loads or is refused in one plain line, and grants read back as they are advised.

#![no_main]

use credbay_fuzz::config::{Config, Places, Selection, Source};
use credbay_fuzz::platform::text;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = text::decode(bytes) else { return };
    let places = Places::find(&Selection::default()).unwrap();
    let config = match Config::parse(places.clone(), text) {
        Ok(config) => config,
        Err(error) => return assert!(!format!("{error:#}").contains(text::is_unprintable), "{error:#}"),
    };
    for store in &config.stores {
        // Parsed only: resolving one would read files and run commands.
        store.settings().for_each(|setting| drop(Source::parse(setting, &places)));
        let advised = format!("[stores.local.allow]\n{}", store.allow.lines().join("\n"));
        let again = Config::parse(places.clone(), advised).unwrap();
        assert!(again.store("local").unwrap().allow == store.allow);
    }
});
