//! TLS and proxies side by side with the Vault CLI, which is Go's client: the same input must give the same result.

mod certificates;
mod clients;
mod proxies;
mod proxy_server;
