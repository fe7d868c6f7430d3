//! Third-party plugins on this machine: adding, fetching, updating, showing and removing them.

pub mod add;
pub mod assignment;
mod bundled_store;
mod candidate;
pub mod component;
pub mod consent;
mod copies;
pub mod download;
mod fetched;
pub mod inspect;
pub mod list;
pub mod pinning;
mod release;
pub mod remove;
pub mod store_table;
pub mod summary;
pub mod sync;
pub mod update;
mod visibility;

use candidate::Candidate;
pub use component::Component;
pub use consent::Request;
use download::Staged;
pub use pinning::{Choices, Pinning};
use release::Release;
pub use store_table::StoreTable;
