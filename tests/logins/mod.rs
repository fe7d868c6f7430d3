//! The helpers for git and Docker, with the real clients.

mod docker;
mod fixtures;
mod git;
mod git_import;
mod git_parity;
mod git_rejection;
mod requests;
mod sharing;
