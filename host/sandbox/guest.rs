//! One instance's view of the world.

use std::collections::BTreeSet;

use anyhow::{Context, Result, anyhow};
use wasmtime::component::ResourceTable;
use wasmtime::{Engine, Store, Trap, UpdateDeadline};
use wasmtime_wasi::{FsPerms, WasiCtx, WasiCtxBuilder, WasiCtxView, WasiView};
use wasmtime_wasi_http::{WasiHttpCtx, WasiHttpCtxView, WasiHttpView};

use super::http::Outgoing;
use super::memory::Usage;
use super::output::Output;
use super::state::State;
use super::{Browser, Call, Diagnostics, Grants, Identities, Log, Mount, Programs, Prompt, Scope, Session};
use crate::errors::limits;
use crate::platform::{self, files};

const MAX_HOST_RESOURCES: usize = 1024;
const MAX_HANDLES: usize = 4096;
const MAX_RANDOM_BYTES: u64 = 64 << 10;
const MAX_HEADERS: usize = 64 << 10;

pub struct Guest {
    wasi: WasiCtx,
    http: WasiHttpCtx,
    table: ResourceTable,
    outgoing: Outgoing,
    usage: Usage,
    pub session: Session,
    pub state: State,
    pub programs: Programs,
    pub prompt: Prompt,
    pub browser: Browser,
    pub diagnostics: Diagnostics,
    pub stderr: Output,
}

/// Where a guest's file operations run. One that hangs can't be stopped, so something must be able to leave it behind.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileAccess {
    /// This is quickest. Another thread has to watch the deadline.
    OnThisThread,
    OnOtherThreads,
}

impl Guest {
    pub fn store(
        engine: &Engine,
        call: &Call,
        scope: &Scope,
        identities: Identities,
        file_access: FileAccess,
    ) -> Result<Store<Self>> {
        let Call { diagnostics, deadline, .. } = call;
        let log = Log::of(call);
        let stderr = Output::new("stderr", log.clone());
        // The guest never gets our stdin or stdout, which carry a client's protocol.
        let mut wasi = WasiCtxBuilder::new();
        if log.is_some() {
            wasi.stdout(Output::new("stdout", log.clone()));
        }
        wasi.stderr(stderr.clone())
            .allow_blocking_current_thread(file_access == FileAccess::OnThisThread)
            .allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false)
            .max_random_size(MAX_RANDOM_BYTES);
        pass_variables(&mut wasi, call, &scope.grants)?;
        for mount in &scope.mounts {
            preopen(&mut wasi, mount)?;
        }
        let mut http = WasiHttpCtx::new();
        http.set_field_size_limit(MAX_HEADERS);
        let mut table = ResourceTable::new();
        table.set_max_capacity(MAX_HOST_RESOURCES);

        let guest = Self {
            wasi: wasi.build(),
            http,
            table,
            outgoing: Outgoing::new(call, scope, log),
            usage: Usage::default(),
            session: Session::new(call, identities.session),
            state: State::new(call, &scope.login.store, identities.state),
            programs: Programs::new(call, &scope.grants.programs),
            prompt: Prompt::new(call),
            browser: Browser::new(call),
            diagnostics: diagnostics.clone(),
            stderr,
        };
        let mut store = Store::new(engine, guest);
        store.limiter(|guest| &mut guest.usage);
        store.set_hostcall_fuel(limits::GUEST_RESULT);
        store.set_max_component_handles(MAX_HANDLES);
        store.set_epoch_deadline(1);
        let deadline = deadline.clone();
        store.epoch_deadline_callback(move |_| {
            if deadline.has_passed() { Err(Trap::Interrupt.into()) } else { Ok(UpdateDeadline::Continue(1)) }
        });
        Ok(store)
    }
}

fn pass_variables(wasi: &mut WasiCtxBuilder, call: &Call, grants: &Grants) -> Result<()> {
    for (name, value) in call.sandbox.env.all() {
        let spellings = grants.variables.iter().filter_map(|grant| grant.spelling_of(name.to_str()?));
        for name in spellings.collect::<BTreeSet<_>>() {
            let value = value.to_str().ok_or_else(|| anyhow!("the variable {name} is not valid UTF-8"))?;
            call.diagnostics.redactor.add_value(value);
            wasi.env(name, value);
        }
    }
    Ok(())
}

fn preopen(wasi: &mut WasiCtxBuilder, mount: &Mount) -> Result<()> {
    if mount.write {
        platform::keep_new_files_private();
    }
    let permissions = if mount.write { FsPerms::ReadWrite } else { FsPerms::ReadOnly };
    let Err(error) = wasi.preopened_dir(&mount.path, &mount.at, permissions) else {
        return Ok(());
    };
    let missing =
        error.downcast_ref().is_some_and(|error: &std::io::Error| error.kind() == std::io::ErrorKind::NotFound);
    let outcome =
        if mount.optional && missing { files::ensure_no_dangling_link(&mount.path) } else { Err(error.into()) };
    outcome.with_context(|| format!("can't open the directory {}", mount.path.display()))
}

impl WasiView for Guest {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView { ctx: &mut self.wasi, table: &mut self.table }
    }
}

impl WasiHttpView for Guest {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        WasiHttpCtxView { hooks: &mut self.outgoing, table: &mut self.table, ctx: &mut self.http }
    }
}
