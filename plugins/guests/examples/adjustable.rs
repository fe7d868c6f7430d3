//! A plugin whose name, version and manifest a test writes into the built file, so that no variant needs a build.
//! `get` answers with the setting that the key names, and `count` counts in the plugin's state.

use credbay_sdk::{
    Abilities, Access, Description, Entry, Kind, Parameter, Problem, Result, Settings, Store, Target, state,
};

const MARKER: &[u8] = b"@ADJUSTABLE@";

/// A test replaces the marker, and the spaces after it, with a line `NAME VERSION` and then the manifest.
static TEXT: [u8; 2048] = {
    let mut text = [b' '; 2048];
    text.split_at_mut(MARKER.len()).0.copy_from_slice(MARKER);
    text
};

fn heading_and_manifest() -> (&'static str, &'static str) {
    let text = str::from_utf8(std::hint::black_box(&TEXT)).unwrap_or_default();
    text.split_once('\n').map_or(("adjustable 1.0.0", ""), |(heading, manifest)| (heading, manifest.trim_end()))
}

struct Adjustable(Vec<(&'static str, String)>);

impl Store for Adjustable {
    fn describe() -> Description {
        let (name, version) = heading_and_manifest().0.split_once(' ').unwrap_or_default();
        Description::new(name, version, "Answers with its settings")
            .setting(Parameter::new("mode", Kind::Text))
            .setting(Parameter::new("address", Kind::Text))
            .setting(Parameter::new("token", Kind::Text).secret())
            .access(Access::http(Target::setting("address")))
    }

    fn new(settings: &Settings) -> Result<Self, Vec<Problem>> {
        let value = |name| Some((name, settings.text(name)?.to_owned()));
        Ok(Self(["mode", "address", "token"].into_iter().filter_map(value).collect()))
    }

    fn abilities(&self) -> Abilities {
        Abilities { set: false, delete: false, list: false }
    }

    fn check(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn get(&self, key: &str) -> Result<Option<Entry>> {
        if key == "count" {
            let count = state::get(key)?.unwrap_or_default() + "I";
            state::put(key, &count, None)?;
            return Ok(Some(Entry::new(key, count)));
        }
        Ok(self.0.iter().find(|(name, _)| *name == key).map(|(_, value)| Entry::new(key, value.clone())))
    }
}

credbay_sdk::export!(Adjustable);
credbay_sdk::export_manifest!(heading_and_manifest().1);
