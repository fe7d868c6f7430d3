//! What credbay reads from and shows to whoever started it.

pub mod abort;
pub mod console;
pub mod progress;
pub mod streams;
pub mod trace;

pub use streams::{ClosedPipe, Streams};
pub(crate) use trace::trace;
