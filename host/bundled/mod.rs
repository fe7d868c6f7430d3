//! The plugins that come with credbay. scripts/bundle builds the files beside this one.

pub struct BundledPlugin {
    /// Its place in `PLUGINS`.
    pub index: usize,
    pub name: &'static str,
    pub component: &'static [u8],
    /// Native code from build.rs. Empty where that couldn't compile for the target.
    pub precompiled: &'static [u8],
    /// Defaults, written like the body of a store's table.
    pub preset: &'static str,
}

/// Compiled code counts on starting at a page.
#[repr(C, align(4096))]
struct Pages<T>(T);

// `PLUGINS` and their `COUNT`: one for each NAME.wasm with a NAME.toml in this folder.
// `RUNS_IN_PLACE`: whether `precompiled` is in executable memory.
include!(concat!(env!("OUT_DIR"), "/bundled.rs"));

pub fn plugin(name: &str) -> Option<&'static BundledPlugin> {
    PLUGINS.iter().find(|plugin| plugin.name == name)
}
