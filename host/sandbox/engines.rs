//! Two engines: a light one for the code inside this executable, and one that can compile. Each is started by the
//! first plugin that needs it.

use std::sync::OnceLock;

use anyhow::Result;
use wasmtime::{Engine, OptLevel};

use super::engine_config;
use super::native::BuiltIn;

/// How a plugin that isn't built in is compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compiler {
    Optimizing,
    /// Compiles sooner, to slower code. It is for an author who tests a build.
    Fast,
}

pub struct Engines {
    compiler: Compiler,
    built_in: OnceLock<&'static BuiltIn>,
    compiling: OnceLock<Engine>,
}

impl Engines {
    pub fn new(compiler: Compiler) -> Self {
        Self { compiler, built_in: OnceLock::new(), compiling: OnceLock::new() }
    }

    pub fn built_in(&self) -> Result<&'static BuiltIn> {
        match self.built_in.get() {
            Some(built_in) => Ok(built_in),
            None => BuiltIn::shared().map(|built_in| *self.built_in.get_or_init(|| built_in)),
        }
    }

    pub fn compiling(&self) -> Result<&Engine> {
        if let Some(engine) = self.compiling.get() {
            return Ok(engine);
        }
        let mut config = engine_config::common(cfg!(windows));
        if self.compiler == Compiler::Fast {
            config.cranelift_opt_level(OptLevel::None);
            // With wasmtime's usual guard pages, no bounds check has to be compiled for each memory access.
            if cfg!(target_pointer_width = "64") && !crate::platform::has_address_limit() {
                config.memory_reservation(4 << 30).memory_guard_size(32 << 20);
            }
        }
        // glibc reserves 64 MiB for each thread, and the compiler would start one for each core.
        let engine = Engine::new(config.parallel_compilation(!crate::platform::has_address_limit()))?;
        Ok(self.compiling.get_or_init(|| engine))
    }

    /// Makes every running guest look at its deadline.
    pub fn tick(&self) {
        self.built_in.get().inspect(|built_in| built_in.tick());
        self.compiling.get().inspect(|engine| engine.increment_epoch());
    }
}
