//! What a plugin's author uses: `plugin new` with its templates, `plugin test` and `plugin push`.

mod conformance;
pub mod push;
pub mod scaffold;
pub mod test;

pub use conformance::Format;
