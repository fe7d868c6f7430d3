//! What other programs call. Each protocol reads and writes the streams that it is given.

pub mod docker;
pub mod git;
pub mod gocd;
pub mod opentofu;
pub mod provide;
pub mod state_key;
#[cfg(test)]
mod tests;

use anyhow::Result;

use crate::config::Selection;
use crate::stores::{Caller, Stores};

/// Opens the stores for a process that gives one answer and ends. They are never dropped, since
/// tearing down compiled code would only cost time.
fn open_for_one_answer(selection: &Selection, client: &'static str) -> Result<&'static Stores> {
    Ok(Box::leak(Box::new(Stores::load(selection, Caller::helper(client))?)))
}
