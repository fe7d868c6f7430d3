//! What a guest can import: all of WASI 0.2, outgoing HTTP, and `session`.

use std::collections::HashSet;

use wasmtime::Result;
use wasmtime::component::{Component, HasData, HasSelf, Linker, ResourceTable};
use wasmtime_wasi::WasiView;
use wasmtime_wasi::cli::{WasiCli, WasiCliView};
use wasmtime_wasi::clocks::{WasiClocks, WasiClocksView};
use wasmtime_wasi::filesystem::{WasiFilesystem, WasiFilesystemView};
use wasmtime_wasi::p2::bindings::{cli, clocks, filesystem, io, random, sockets};
use wasmtime_wasi::random::WasiRandom;
use wasmtime_wasi::sockets::{WasiSockets, WasiSocketsCtxView, WasiSocketsView};

use super::contract::bindings::credbay::plugin::session;
use super::guest::Guest;
use super::session::Session;

struct Io;

impl HasData for Io {
    type Data<'a> = &'a mut ResourceTable;
}

/// Defines only the packages that the component imports, since each costs time at every start.
pub fn linker_for(component: &Component) -> Result<Linker<Guest>> {
    let engine = component.engine();
    let mut linker = Linker::new(engine);
    let component = component.component_type();
    let packages: HashSet<&str> = component.imports(engine).filter_map(|(name, _)| name.split('/').next()).collect();
    for package in packages {
        link(&mut linker, package)?;
    }
    Ok(linker)
}

fn link(linker: &mut Linker<Guest>, package: &str) -> Result<()> {
    macro_rules! add {
        ($data:ty, $view:expr, $($interface:path),+) => {{
            $({ use $interface as interface; interface::add_to_linker::<Guest, $data>(linker, $view)?; })+
        }};
    }
    match package {
        "credbay:plugin" => add!(HasSelf<Session>, |guest| &mut guest.session, session),
        "wasi:io" => add!(Io, |guest| guest.ctx().table, io::error, io::poll, io::streams),
        "wasi:clocks" => add!(WasiClocks, Guest::clocks, clocks::wall_clock, clocks::monotonic_clock),
        "wasi:filesystem" => add!(WasiFilesystem, Guest::filesystem, filesystem::preopens, filesystem::types),
        "wasi:random" => {
            add!(WasiRandom, |guest| guest.ctx().ctx.random(), random::random, random::insecure, random::insecure_seed)
        }
        "wasi:cli" => {
            add!(WasiCli, Guest::cli, cli::exit, cli::environment, cli::stdin, cli::stdout, cli::stderr);
            add!(WasiCli, Guest::cli, cli::terminal_input, cli::terminal_output);
            add!(WasiCli, Guest::cli, cli::terminal_stdin, cli::terminal_stdout, cli::terminal_stderr);
        }
        "wasi:sockets" => {
            sockets::network::add_to_linker::<Guest, WasiSockets>(linker, &Default::default(), Guest::sockets)?;
            add!(WasiSockets, Guest::sockets, sockets::instance_network, sockets::tcp, sockets::udp);
            add!(WasiSockets, denied_socket, sockets::tcp_create_socket, sockets::udp_create_socket);
            add!(WasiSockets, denied_lookup, sockets::ip_name_lookup);
        }
        "wasi:http" => wasmtime_wasi_http::p2::add_only_http_to_linker_async(linker)?,
        // Linking then fails, and names the import.
        _ => {}
    }
    Ok(())
}

// The guest's WASI context does the denying. These two only note it, so that the error can say so.

fn denied_socket(guest: &mut Guest) -> WasiSocketsCtxView<'_> {
    guest.notes.denial("the sandbox denied a raw socket: a plugin can only make wasi:http requests".into());
    guest.sockets()
}

fn denied_lookup(guest: &mut Guest) -> WasiSocketsCtxView<'_> {
    guest.notes.denial("the sandbox denied a DNS lookup: a plugin can only make wasi:http requests".into());
    guest.sockets()
}
