//! The suites that need only Rust, and so run in a plain `cargo test`.

mod support;

mod compatibility;
mod everyday;
mod projects;
mod secrets;
mod stores;
mod windows;
