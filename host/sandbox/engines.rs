//! The engines: a light one for the code inside this executable, one that can compile, and a server's pool. Each is
//! started by the first call that needs it.

use std::sync::OnceLock;

use anyhow::Result;
use wasmtime::{Engine, Strategy};

use super::native::BuiltIn;
use super::{engine_config, pool};
use crate::terminal::trace;

/// How a plugin that isn't built in is compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compiler {
    Optimizing,
    /// Compiles sooner, to slower code. It is for an author who tests or pushes a build.
    Fast,
}

pub struct Engines {
    pub(super) compiler: Compiler,
    built_in: OnceLock<&'static BuiltIn>,
    compiling: OnceLock<Engine>,
    pooling: OnceLock<Option<Engine>>,
}

impl Engines {
    pub fn new(compiler: Compiler) -> Self {
        Self { compiler, built_in: OnceLock::new(), compiling: OnceLock::new(), pooling: OnceLock::new() }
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
        // wasmtime supports Winch fully only on this processor.
        if self.compiler == Compiler::Fast && cfg!(target_arch = "x86_64") {
            config.strategy(Strategy::Winch);
        }
        // glibc reserves 64 MiB for each thread, and the compiler would start one for each core.
        let engine = Engine::new(config.parallel_compilation(!crate::platform::has_address_limit()))?;
        Ok(self.compiling.get_or_init(|| engine))
    }

    /// There is none where addresses are scarce, since a pool reserves them all at once.
    pub fn pooling(&self) -> Option<&Engine> {
        let start = || pool::engine().inspect_err(|error| trace!("no pool of instances: {error:#}")).ok();
        self.pooling.get_or_init(|| (!crate::platform::has_address_limit()).then(start)?).as_ref()
    }

    /// Makes every running guest look at its deadline.
    pub fn tick(&self) {
        self.built_in.get().inspect(|built_in| built_in.tick());
        self.compiling
            .get()
            .into_iter()
            .chain(self.pooling.get().into_iter().flatten())
            .for_each(Engine::increment_epoch);
    }
}
