//! The plugins that come with credbay. scripts/bundle builds the files beside this one.

pub struct BundledPlugin {
    /// Its place in `PLUGINS`.
    pub index: usize,
    pub name: &'static str,
    pub component: &'static [u8],
    /// The SHA-256 of `component`.
    pub sha256: &'static str,
    /// Native code from build.rs. It is empty if that has no compiler for the target.
    pub precompiled: &'static [u8],
    /// What the component's `describe` gives, in postcard's encoding.
    pub description: &'static [u8],
    /// What the component's `manifest` export gives.
    pub manifest: &'static str,
    /// The same, already parsed, in postcard's encoding.
    pub manifest_tree: &'static [u8],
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
