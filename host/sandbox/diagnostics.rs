//! What the host learns during one call that can explain the call's failure.

use std::sync::{Arc, Mutex};

use super::contract::bindings::credbay::plugin::login;
use crate::platform::locked;
use crate::secrets::Redactor;

const MAX_CAUSES: usize = 5;
const MAX_CAUSE_LENGTH: usize = 400;

#[derive(Clone, Default)]
pub struct Diagnostics {
    /// Knows the secrets that the call has seen.
    pub redactor: Redactor,
    inner: Arc<Mutex<Inner>>,
}

#[derive(Default)]
struct Inner {
    causes: Vec<String>,
    denied: bool,
    needs_login: bool,
}

impl Diagnostics {
    pub fn add_cause(&self, cause: String) {
        let mut inner = locked(&self.inner);
        if inner.causes.len() < MAX_CAUSES && !inner.causes.contains(&cause) {
            inner.causes.push(cause);
        }
    }

    /// Records that the guest tried something that it wasn't granted.
    pub fn add_denial(&self, cause: String) {
        self.add_cause(cause);
        locked(&self.inner).denied = true;
    }

    pub fn any_denial(&self) -> bool {
        locked(&self.inner).denied
    }

    pub fn needs_login(&self) -> bool {
        locked(&self.inner).needs_login
    }

    /// The message, followed by those of the causes that it doesn't state already.
    pub fn explain(&self, mut message: String) -> String {
        for cause in locked(&self.inner).causes.iter().map(|cause| self.redactor.line(cause, MAX_CAUSE_LENGTH)) {
            if !message.contains(&cause) {
                message = format!("{message}; {cause}");
            }
        }
        message
    }
}

impl login::Host for Diagnostics {
    async fn report_needed(&mut self) -> wasmtime::Result<()> {
        locked(&self.inner).needs_login = true;
        Ok(())
    }
}
