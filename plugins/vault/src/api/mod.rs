//! Vault's HTTP API: what is asked, which node is asked, and what the answer means.

mod answer;
mod call;
mod cluster;
mod transport;
mod trouble;

pub use answer::Answer;
pub use call::Call;
pub use cluster::Cluster;
pub use transport::{Transport, pause};
