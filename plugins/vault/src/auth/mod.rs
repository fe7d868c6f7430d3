//! Who is asking: the login methods, and a client that keeps its token alive.

mod aws;
mod client;
mod given;
mod jwt;
mod login;
mod logout;
mod method;
mod person;

pub use client::Client;
pub use login::Login;
pub use logout::log_out;
pub use method::Method;
pub use person::Person;
