//! What a plugin's author uses: `plugin new` with its templates, `plugin upgrade`, `plugin test` and `plugin push`.

mod conformance;
mod local_build;
pub mod push;
pub mod scaffold;
mod sdk;
mod templates;
pub mod test;
pub mod upgrade;

pub use conformance::Format;
