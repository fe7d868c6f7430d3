//! GoCD's secrets protocol, through the real binary, the installed JAR and a browser.

#[path = "../support/mod.rs"]
mod support;

mod bridge;
mod conversation;
mod fixtures;
mod form;
mod import;
mod install;
mod lookup;
mod outages;
mod serve;
mod view;
