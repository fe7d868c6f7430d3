//! Holding secrets, encrypting them, and keeping them out of what is shown.

pub mod cipher;
mod redactor;
pub mod screen;
mod secret;
mod untrusted;

pub use cipher::Key;
pub use redactor::Redactor;
pub use secret::Secret;
pub use untrusted::{Untrusted, no_such_key, read_typed_file};
