//! A GoCD server: its plugin JAR, its form, and the files of the plugins that it had before.

pub mod database;
pub mod fields;
pub mod import;
pub mod install;
mod jar;
