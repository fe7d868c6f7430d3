//! A server's third engine, which keeps memories and stacks mapped between calls.
//!
//! Each call still gets a fresh instance, and wasmtime zeroes a slot before it is used again.

use anyhow::Result;
use wasmtime::{Engine, PoolingAllocationConfig};

use super::engine_config::{self, BUILT_IN_RESERVATION};

/// How many calls the pool holds at once.
const SLOTS: u32 = 32;
/// A component is a few core instances, two of which have a table.
const PARTS: u32 = 4;
/// This much of a memory is zeroed by writing to it, which is quicker than having the system map it anew.
const RESIDENT: usize = 512 << 10;

pub fn engine() -> Result<Engine> {
    let mut pool = PoolingAllocationConfig::new();
    pool.total_component_instances(SLOTS)
        .total_memories(SLOTS)
        .total_stacks(SLOTS)
        .total_core_instances(SLOTS * PARTS)
        .total_tables(SLOTS * PARTS)
        .max_memory_size(BUILT_IN_RESERVATION)
        .linear_memory_keep_resident(RESIDENT)
        .table_keep_resident(RESIDENT);
    let mut config = engine_config::built_in(cfg!(windows));
    Ok(Engine::new(config.enable_compiler(false).allocation_strategy(pool))?)
}
