//! The fuzz targets for the plugins' parsers. A plugin is a component that can't be linked here, so its files are
//! included by path. The SDK is the real one, but nothing here may call the host.

#![no_main]
// Only the parsers in the included files are called.
#![allow(dead_code)]

#[path = "../harness.rs"]
mod harness;

#[path = "../../plugins/gcp/src/adc.rs"]
mod adc;
#[path = "../../plugins/gcp/src/answer.rs"]
mod answer;
#[path = "../../plugins/aws/src/registry.rs"]
mod aws_registry;
#[path = "../../plugins/aws/src/xml.rs"]
mod aws_xml;
#[path = "../../plugins/command/src/output.rs"]
mod command_output;
#[path = "../../plugins/file/src/format.rs"]
mod file_format;
#[path = "../../plugins/kubernetes/src/client.rs"]
mod kubernetes;
#[path = "../../plugins/kubernetes/src/login.rs"]
mod login;
#[path = "../../plugins/vault/src/api/headers.rs"]
mod vault_headers;
#[path = "../../plugins/vault/src/auth/jwt.rs"]
mod vault_jwt;
#[path = "../../plugins/vault/src/kv/json.rs"]
mod vault_members;
#[path = "../../plugins/vault/src/path.rs"]
mod vault_path;

mod answers;
mod aws;
mod file_entry;
mod names;
mod settings;
mod urls;
mod vault_json;

harness::targets! { answers, aws, file_entry, names, settings, urls, vault_json }
