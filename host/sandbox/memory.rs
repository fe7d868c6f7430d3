//! The limit on a guest's memories and tables. wasmtime's own is for each one, not for their sum.

use wasmtime::{ResourceLimiter, Result, bail};

use crate::limits;

/// Python, the largest guest known, has about 10,000 elements in 20 instances.
const TABLE_ELEMENTS: usize = 1_000_000;

#[derive(Default)]
pub struct Usage {
    bytes: usize,
    elements: usize,
}

// An error stops the guest with the cause. A plain refusal would leave it to crash without one.
impl ResourceLimiter for Usage {
    fn memory_growing(&mut self, current: usize, desired: usize, maximum: Option<usize>) -> Result<bool> {
        if maximum.is_some_and(|maximum| desired > maximum) {
            return Ok(false);
        }
        self.bytes = self.bytes.saturating_add(desired.saturating_sub(current));
        if self.bytes > limits::GUEST_MEMORY {
            bail!("it went past the memory limit of {}", limits::size(limits::GUEST_MEMORY));
        }
        Ok(true)
    }

    fn memory_grow_failed(&mut self, _: wasmtime::Error) -> Result<()> {
        bail!("the system has no more memory for it")
    }

    fn table_growing(&mut self, current: usize, desired: usize, maximum: Option<usize>) -> Result<bool> {
        if maximum.is_some_and(|maximum| desired > maximum) {
            return Ok(false);
        }
        self.elements = self.elements.saturating_add(desired.saturating_sub(current));
        if self.elements > TABLE_ELEMENTS {
            bail!("it went past the table limit of {TABLE_ELEMENTS} elements");
        }
        Ok(true)
    }

    fn instances(&self) -> usize {
        256
    }

    fn tables(&self) -> usize {
        64
    }

    fn memories(&self) -> usize {
        16
    }
}
