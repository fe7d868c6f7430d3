//! Who is asking: the login methods, and a client that keeps its token alive.

mod client;
mod given;
mod jwt;
mod login;
mod method;

pub use client::Client;
pub use login::Login;
pub use method::Method;
