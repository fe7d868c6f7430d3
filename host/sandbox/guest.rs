//! One instance's view of the world.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow};
use wasmtime::component::ResourceTable;
use wasmtime::{Store, Trap, UpdateDeadline};
use wasmtime_wasi::{FsPerms, WasiCtx, WasiCtxBuilder, WasiCtxView, WasiView};
use wasmtime_wasi_http::{WasiHttpCtx, WasiHttpCtxView, WasiHttpView};

use super::contract::Settings;
use super::grants::Grants;
use super::http::{Outage, Outgoing, Tls};
use super::memory::Usage;
use super::notes::Notes;
use super::session::Session;
use super::stderr::Stderr;
use super::{Lifetime, Plugin};
use crate::limits;
use crate::platform::{self, files};

const MOST_HOST_RESOURCES: usize = 1024;
const MOST_HANDLES: usize = 4096;
const MOST_RANDOM_BYTES: u64 = 64 << 10;
const LARGEST_HEADERS: usize = 64 << 10;

/// All that a store's calls are given.
#[derive(Clone)]
pub struct Scope {
    pub store: String,
    pub timeout: Duration,
    pub settings: Settings,
    /// Its directories are not read from here, but from `mounts`.
    pub grants: Grants,
    pub mounts: Vec<Mount>,
    pub tls: Tls,
    /// What the plugin asks for and wasn't granted, which a failure then mentions.
    pub ungranted: Grants,
    pub outage: Option<Outage>,
}

impl Scope {
    /// With no settings and no grants.
    pub fn bare(store: &str, timeout: Duration) -> Self {
        Self {
            store: store.to_owned(),
            timeout,
            settings: Settings::default(),
            grants: Grants::default(),
            mounts: Vec::new(),
            tls: Tls::default(),
            ungranted: Grants::default(),
            outage: None,
        }
    }
}

#[derive(Clone)]
pub struct Mount {
    pub path: PathBuf,
    pub at: String,
    pub write: bool,
    /// Whether the guest just goes without it when it doesn't exist.
    pub optional: bool,
}

pub struct Guest {
    wasi: WasiCtx,
    http: WasiHttpCtx,
    table: ResourceTable,
    outgoing: Outgoing,
    usage: Usage,
    pub session: Session,
    pub notes: Notes,
    pub stderr: Stderr,
}

impl Guest {
    pub fn store(
        plugin: &Plugin,
        scope: &Scope,
        session: Session,
        notes: &Notes,
        deadline: Instant,
    ) -> Result<Store<Self>> {
        let (sandbox, stderr) = (&plugin.sandbox, Stderr::default());
        // stdin is empty and stdout is dropped, as the builder has it: ours carry the protocol.
        let mut wasi = WasiCtxBuilder::new();
        wasi.stderr(stderr.clone())
            .allow_blocking_current_thread(sandbox.lifetime == Lifetime::OneAnswer)
            .allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false)
            .max_random_size(MOST_RANDOM_BYTES);
        pass_variables(&mut wasi, &scope.grants, notes)?;
        for mount in &scope.mounts {
            preopen(&mut wasi, mount)?;
        }
        let mut http = WasiHttpCtx::new();
        http.set_field_size_limit(LARGEST_HEADERS);
        let mut table = ResourceTable::new();
        table.set_max_capacity(MOST_HOST_RESOURCES);

        let guest = Self {
            wasi: wasi.build(),
            http,
            table,
            outgoing: Outgoing::new(&sandbox.clients, scope, notes),
            usage: Usage::default(),
            session,
            notes: notes.clone(),
            stderr,
        };
        let mut store = Store::new(plugin.instances.engine(), guest);
        store.limiter(|guest| &mut guest.usage);
        store.set_hostcall_fuel(limits::GUEST_RESULT);
        store.set_max_component_handles(MOST_HANDLES);
        store.set_epoch_deadline(1);
        store.epoch_deadline_callback(move |_| {
            if Instant::now() < deadline { Ok(UpdateDeadline::Continue(1)) } else { Err(Trap::Interrupt.into()) }
        });
        Ok(store)
    }
}

fn pass_variables(wasi: &mut WasiCtxBuilder, grants: &Grants, notes: &Notes) -> Result<()> {
    if grants.variables.is_empty() {
        return Ok(());
    }
    for (name, value) in std::env::vars_os() {
        if let Some(name) = name.to_str()
            && grants.variables.iter().any(|grant| grant.matches(name))
        {
            let value = value.to_str().ok_or_else(|| anyhow!("the variable {name} is not valid UTF-8"))?;
            notes.value(value);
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
