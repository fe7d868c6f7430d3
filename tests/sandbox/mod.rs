//! Every guard of the sandbox, tried by a plugin through the real binary. Whatever a plugin aims
//! at here is a file or a loopback server that its test made.

// `gocd serve` is the long-lived process. Only a part of its driver is needed here.

mod actions;
mod answers;
mod boundaries;
mod cache;
mod files;
mod greed;
mod http;
mod loading;
mod long_lived;
mod network;
mod programs;
mod prompt;
mod requests;
pub mod rogue;
mod session;
pub mod splice;
mod state;
mod timeouts;
mod tls;
