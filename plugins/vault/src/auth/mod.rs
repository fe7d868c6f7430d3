//! Who is asking: the login methods, and a client that keeps its token alive.

mod client;
mod given;
mod login;
mod method;

pub use client::Client;
pub use login::{Login, Refusal};
pub use method::Method;
