//! Every guard of the sandbox, tried by a plugin through the real binary. Whatever a plugin aims
//! at here is a file or a loopback server that its test made.

#[path = "../support/mod.rs"]
mod support;

// `gocd serve` is the long-lived process. Only a part of its driver is needed here.
#[allow(dead_code)]
#[path = "../gocd/conversation.rs"]
mod conversation;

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
mod rogue;
mod session;
mod splice;
mod state;
mod timeouts;
mod tls;
