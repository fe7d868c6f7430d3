//! The fuzz targets for the host's parsers.

#![no_main]

#[path = "../harness.rs"]
mod harness;

#[path = "../../plugins/env/src/spelling.rs"]
mod env_spelling;

mod arguments;
mod config;
mod config_files;
mod credentials;
mod envelope;
mod git_request;
mod gocd;
mod hcl;
mod hosts;
mod key_ring;
mod logins;
mod masking;
mod projects;
mod proxies;
mod redaction;
mod registries;
mod requests;
mod sealed_files;
mod signatures;
mod sources;
mod state_keys;
mod tfrc;
mod tls_identity;

harness::targets! {
    arguments, config, config_files, credentials, envelope, git_request, gocd, hcl, hosts, key_ring, logins, masking,
    projects, proxies, redaction, registries, requests, sealed_files, signatures, sources, state_keys, tfrc, tls_identity
}
