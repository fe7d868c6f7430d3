//! The plugins' parsers. A plugin is a component that can't be linked here, so these are included by path.

#![allow(dead_code)]

#[path = "../../plugins/env/src/spelling.rs"]
pub mod env_spelling;
#[path = "../../plugins/file/src/format.rs"]
pub mod file_format;
#[path = "../../plugins/vault/src/kv/json.rs"]
pub mod vault_json;
