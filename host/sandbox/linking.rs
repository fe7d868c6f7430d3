//! What a guest can import: all of WASI 0.2, outgoing HTTP, and credbay's own interfaces.

use std::collections::HashSet;

use wasmtime::component::{Component, HasData, HasSelf, Linker, Resource, ResourceTable};
use wasmtime::{Result, StoreContextMut};
use wasmtime_wasi::WasiView;
use wasmtime_wasi::cli::{WasiCli, WasiCliView};
use wasmtime_wasi::clocks::{WasiClocks, WasiClocksView};
use wasmtime_wasi::filesystem::{WasiFilesystem, WasiFilesystemView};
use wasmtime_wasi::p2::bindings::{cli, clocks, filesystem, io, random, sockets};
use wasmtime_wasi::random::WasiRandom;
use wasmtime_wasi::sockets::{WasiSockets, WasiSocketsCtxView, WasiSocketsView};
use wasmtime_wasi_http::p2::bindings::http::{outgoing_handler, types as http};
use wasmtime_wasi_http::{WasiHttp, WasiHttpView};

use super::contract::bindings::credbay::plugin::{browser, login, programs, prompt, session, state};
use super::state::State;
use super::{Browser, Diagnostics, Guest, Programs, Prompt, Session};

struct Io;

impl HasData for Io {
    type Data<'a> = &'a mut ResourceTable;
}

/// Defines only the interfaces that the component imports, since each costs time at every start.
pub fn linker_for(component: &Component) -> Result<Linker<Guest>> {
    let engine = component.engine();
    let mut linker = Linker::new(engine);
    let component = component.component_type();
    let interfaces = component.imports(engine).filter_map(|(name, _)| name.split('@').next());
    for interface in interfaces.collect::<HashSet<_>>() {
        link(&mut linker, interface)?;
    }
    Ok(linker)
}

fn link(linker: &mut Linker<Guest>, interface: &str) -> Result<()> {
    macro_rules! add {
        ($interface:path, $data:ty, $view:expr) => {{
            use $interface as interface;
            interface::add_to_linker::<Guest, $data>(linker, $view)
        }};
    }
    match interface {
        "credbay:plugin/session" => add!(session, HasSelf<Session>, |guest| &mut guest.session),
        "credbay:plugin/state" => add!(state, HasSelf<State>, |guest| &mut guest.state),
        "credbay:plugin/programs" => add!(programs, HasSelf<Programs>, |guest| &mut guest.programs),
        "credbay:plugin/prompt" => add!(prompt, HasSelf<Prompt>, |guest| &mut guest.prompt),
        "credbay:plugin/browser" => add!(browser, HasSelf<Browser>, |guest| &mut guest.browser),
        "credbay:plugin/login" => add!(login, HasSelf<Diagnostics>, |guest| &mut guest.diagnostics),
        "wasi:io/error" => add!(io::error, Io, |guest| guest.ctx().table),
        "wasi:io/poll" => add!(io::poll, Io, |guest| guest.ctx().table),
        "wasi:io/streams" => add!(io::streams, Io, |guest| guest.ctx().table),
        "wasi:clocks/wall-clock" => add!(clocks::wall_clock, WasiClocks, Guest::clocks),
        "wasi:clocks/monotonic-clock" => add!(clocks::monotonic_clock, WasiClocks, Guest::clocks),
        "wasi:filesystem/preopens" => add!(filesystem::preopens, WasiFilesystem, Guest::filesystem),
        "wasi:filesystem/types" => add!(filesystem::types, WasiFilesystem, Guest::filesystem),
        "wasi:random/random" => add!(random::random, WasiRandom, |guest| guest.ctx().ctx.random()),
        "wasi:random/insecure" => add!(random::insecure, WasiRandom, |guest| guest.ctx().ctx.random()),
        "wasi:random/insecure-seed" => add!(random::insecure_seed, WasiRandom, |guest| guest.ctx().ctx.random()),
        "wasi:cli/exit" => add!(cli::exit, WasiCli, Guest::cli),
        "wasi:cli/environment" => add!(cli::environment, WasiCli, Guest::cli),
        "wasi:cli/stdin" => add!(cli::stdin, WasiCli, Guest::cli),
        "wasi:cli/stdout" => add!(cli::stdout, WasiCli, Guest::cli),
        "wasi:cli/stderr" => add!(cli::stderr, WasiCli, Guest::cli),
        "wasi:cli/terminal-input" => add!(cli::terminal_input, WasiCli, Guest::cli),
        "wasi:cli/terminal-output" => add!(cli::terminal_output, WasiCli, Guest::cli),
        "wasi:cli/terminal-stdin" => add!(cli::terminal_stdin, WasiCli, Guest::cli),
        "wasi:cli/terminal-stdout" => add!(cli::terminal_stdout, WasiCli, Guest::cli),
        "wasi:cli/terminal-stderr" => add!(cli::terminal_stderr, WasiCli, Guest::cli),
        "wasi:sockets/instance-network" => add!(sockets::instance_network, WasiSockets, Guest::sockets),
        "wasi:sockets/tcp" => add!(sockets::tcp, WasiSockets, Guest::sockets),
        "wasi:sockets/udp" => add!(sockets::udp, WasiSockets, Guest::sockets),
        "wasi:sockets/tcp-create-socket" => add!(sockets::tcp_create_socket, WasiSockets, denied_socket),
        "wasi:sockets/udp-create-socket" => add!(sockets::udp_create_socket, WasiSockets, denied_socket),
        "wasi:sockets/ip-name-lookup" => add!(sockets::ip_name_lookup, WasiSockets, denied_lookup),
        "wasi:sockets/network" => {
            sockets::network::add_to_linker::<Guest, WasiSockets>(linker, &Default::default(), Guest::sockets)
        }
        "wasi:http/types" => http::add_to_linker::<Guest, WasiHttp>(linker, &Default::default(), Guest::http),
        "wasi:http/outgoing-handler" => {
            linker.instance("wasi:http/outgoing-handler@0.2.0")?.func_wrap("handle", handle_request)
        }
        // Linking then fails, and names the import.
        _ => Ok(()),
    }
}

/// wasmtime's own `handle` takes the options from the guest and never frees them, so that a call would
/// run out of host resources at its thousandth request.
fn handle_request(
    mut store: StoreContextMut<'_, Guest>,
    (request, options): (Resource<http::OutgoingRequest>, Option<Resource<http::RequestOptions>>),
) -> Result<(Result<Resource<http::FutureIncomingResponse>, http::ErrorCode>,)> {
    let mut view = store.data_mut().http();
    let leaked = options.as_ref().map(|options| Resource::<http::RequestOptions>::new_own(options.rep()));
    let response = outgoing_handler::Host::handle(&mut view, request, options);
    if let Some(leaked) = leaked.filter(|leaked| view.table.get(leaked).is_ok()) {
        view.table.delete(leaked)?;
    }
    match response {
        Ok(response) => Ok((Ok(response),)),
        Err(error) => Ok((Err(error.downcast()?),)),
    }
}

// The guest's WASI context does the denying. These two only note it, so that the error can say so.

fn denied_socket(guest: &mut Guest) -> WasiSocketsCtxView<'_> {
    guest.diagnostics.add_denial("the sandbox denied a raw socket: a plugin can only make wasi:http requests".into());
    guest.sockets()
}

fn denied_lookup(guest: &mut Guest) -> WasiSocketsCtxView<'_> {
    guest.diagnostics.add_denial("the sandbox denied a DNS lookup: a plugin can only make wasi:http requests".into());
    guest.sockets()
}
