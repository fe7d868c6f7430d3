//! Plugins in OCI registries and at URLs: fetching them, pushing them, and verifying cosign's signatures of them.
//!
//! `Signatures` and `PublicKey` use no network, so that a policy can check a signature at every load.

pub mod artifact;
pub mod challenge;
mod cosign;
mod fetch;
mod key;
mod location;
mod network;
mod registry;
mod session;
mod signatures;

pub use artifact::{Descriptor, Manifest, Metadata};
pub use fetch::{Download, Pin, fetch};
pub use key::PublicKey;
pub use location::{Location, Reference, sha256_of};
pub use network::{Login, Network, Request, Response};
pub use registry::{Repository, push};
use session::Session;
pub use signatures::Signatures;
