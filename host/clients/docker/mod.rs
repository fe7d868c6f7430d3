//! Docker, and the other programs that use its credential helpers.

pub mod install;
