//! The `aws`, `azure` and `gcp` plugins: against moto and the AWS CLI, and against mocks that the
//! vendors' own SDKs must pass too.
//!
//! Every endpoint and metadata URL leads to loopback. No test leaves one at its default.

mod aws_logins;
mod aws_secrets;
mod azure;
mod ecr;
mod every_cloud;
pub mod fixtures;
mod gcp;
mod identities;
mod moving;
