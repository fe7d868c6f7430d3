//! The helpers for git and Docker, with the real clients.

#[path = "../support/mod.rs"]
mod support;

mod git;
