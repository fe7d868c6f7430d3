//! Two engines: a light one for the code inside this executable, and one that can compile, which
//! is started only for a plugin that needs it.

use std::sync::OnceLock;

use anyhow::Result;
use wasmtime::Engine;

use super::engine_config;
use super::native::BuiltIn;

pub struct Engines {
    pub built_in: &'static BuiltIn,
    compiling: OnceLock<Engine>,
}

impl Engines {
    pub fn new() -> Result<Self> {
        Ok(Self { built_in: BuiltIn::shared()?, compiling: OnceLock::new() })
    }

    pub fn compiling(&self) -> Result<&Engine> {
        if let Some(engine) = self.compiling.get() {
            return Ok(engine);
        }
        // glibc reserves 64 MiB for each thread, and the compiler would start one for each core.
        let engine = Engine::new(engine_config::common().parallel_compilation(!crate::platform::has_few_addresses()))?;
        Ok(self.compiling.get_or_init(|| engine))
    }

    /// Makes every running guest look at its deadline.
    pub fn tick(&self) {
        self.built_in.tick();
        self.compiling.get().inspect(|engine| engine.increment_epoch());
    }
}
