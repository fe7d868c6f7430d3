//! Holding secrets, encrypting them, and keeping them out of what is shown.

pub mod cipher;
mod redactor;
mod secret;
pub mod shown;

pub use cipher::Key;
pub use redactor::Redactor;
pub use secret::Secret;
