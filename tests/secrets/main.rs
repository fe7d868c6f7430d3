//! `secret`, `exec` and `state-key`, as far as they need no peer. tests/runs has the rest.

#[path = "../support/mod.rs"]
mod support;

mod arguments;
