//! What the interfaces that a guest imports share during one call.

use std::sync::Arc;

use super::{CallDeadline, Diagnostics, Sandbox};

pub const MAX_MESSAGE: usize = 1000;

#[derive(Clone)]
pub struct Call {
    pub sandbox: Arc<Sandbox>,
    pub store: String,
    pub diagnostics: Diagnostics,
    pub deadline: CallDeadline,
}

/// The error with which the host stops a guest that has gone past a limit.
#[derive(Debug, derive_more::Display, derive_more::Error)]
pub struct Stopped(#[error(not(source))] pub String);
