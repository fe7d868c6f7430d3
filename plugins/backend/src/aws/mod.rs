//! Signing requests to AWS, for its own plugin and for Vault's `aws` login.

mod credentials;
mod signature;

pub use credentials::Credentials;
pub use signature::Endpoint;
