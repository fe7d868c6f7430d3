//! Vault's HTTP API: what is asked, which node is asked, and what the answer means.

mod answer;
mod call;
mod cluster;
mod headers;
mod node_error;
mod transport;

pub use answer::Answer;
pub use call::Call;
pub use cluster::{Cluster, Server, origin_of};
pub use transport::Transport;
