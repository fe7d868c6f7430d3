//! The limit on a guest's memories and tables. wasmtime's own is for each one, not for their sum.

use std::ops::Range;

use wasmtime::{ResourceLimiter, Result, bail};

use super::Stopped;
use crate::errors::limits;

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
        let limit = || format!("memory limit of {}", limits::size(limits::GUEST_MEMORY));
        grow(&mut self.bytes, current..desired, maximum, limits::GUEST_MEMORY, limit)
    }

    fn memory_grow_failed(&mut self, _: wasmtime::Error) -> Result<()> {
        bail!(Stopped("the system has no more memory for it".into()))
    }

    fn table_growing(&mut self, current: usize, desired: usize, maximum: Option<usize>) -> Result<bool> {
        let limit = || format!("table limit of {TABLE_ELEMENTS} elements");
        grow(&mut self.elements, current..desired, maximum, TABLE_ELEMENTS, limit)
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

/// `maximum` is the guest's own, for this one memory or table.
fn grow(sum: &mut usize, by: Range<usize>, maximum: Option<usize>, limit: usize, name: fn() -> String) -> Result<bool> {
    let fits = maximum.is_none_or(|maximum| by.end <= maximum);
    *sum = sum.saturating_add(if fits { by.len() } else { 0 });
    if *sum > limit { Err(Stopped(format!("it went past the {}", name())).into()) } else { Ok(fits) }
}
