//! How wasmtime is set up. build.rs uses this too, so that its code fits the engine that loads it.

use wasmtime::{Config, WasmFeatures};

/// The system is a parameter because build.rs may run on another than the code is for.
pub fn common(is_for_windows: bool) -> Config {
    let mut config = Config::new();
    config
        .epoch_interruption(true)
        // No guest language needs these, and each is more for a guest to attack.
        .wasm_gc(false)
        .wasm_memory64(false)
        .wasm_features(WasmFeatures::THREADS, false)
        .concurrency_support(false)
        // The default reserves 4 GiB for each memory, which fails under `ulimit -v`. Accesses are
        // checked instead, and a memory moves when it outgrows its place.
        .memory_reservation(0)
        .memory_reservation_for_growth(16 << 20)
        .memory_guard_size(64 << 10)
        // Traps are reported by cause, not by place, so these would only make code slower to load.
        .wasm_backtrace_max_frames(None)
        .generate_address_map(false);
    // Windows can't do without unwind tables.
    if !is_for_windows {
        config.native_unwind_info(false);
    }
    config
}

/// The addresses that a bundled plugin's memory starts with. Only a large call needs more.
pub const BUILT_IN_RESERVATION: usize = 16 << 20;

/// For the bundled plugins, whose few pages of data are quicker to copy than to map.
pub fn built_in(is_for_windows: bool) -> Config {
    let mut config = common(is_for_windows);
    config.memory_init_cow(false).memory_reservation(BUILT_IN_RESERVATION as u64);
    config
}
