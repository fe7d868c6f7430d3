//! The server on loopback that a browser is sent back to after a login.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, Ipv6Addr, TcpListener};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE};
use http::{Method, Request, Response, StatusCode};
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::sync::mpsc;

use crate::platform::locked;
use crate::text;

const MAX_FORM: usize = 64 << 10;
/// The page repeats nothing of the request.
const PAGE: &str = "credbay has the answer. You can close this page, and go back to the terminal.\n";

type Failure = Box<dyn std::error::Error + Send + Sync>;

pub struct RedirectListener {
    pub port: u16,
    sockets: Vec<TcpListener>,
}

pub struct Received {
    pub parameters: Vec<(String, String)>,
    pub is_form: bool,
}

struct Expected {
    path: String,
    state: String,
}

impl RedirectListener {
    /// A browser may take `localhost` for either address, so no other program may have the port on one of them.
    pub fn bind(port: u16) -> Result<Self> {
        let failure = |error: std::io::Error| match error.kind() {
            ErrorKind::AddrInUse => anyhow!("port {port} on localhost is in use, perhaps by another login"),
            _ => anyhow!("can't listen on port {port} of localhost: {error}"),
        };
        let first = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(failure)?;
        let port = first.local_addr()?.port();
        match TcpListener::bind((Ipv6Addr::LOCALHOST, port)) {
            Err(error) if error.kind() == ErrorKind::AddrInUse => Err(failure(error)),
            second => Ok(Self { port, sockets: [first].into_iter().chain(second).collect() }),
        }
    }

    /// Gives the first request to this path that has this `state`, once it has been answered.
    pub fn wait(self, path: &str, state: &str, timeout: Duration) -> Result<Received> {
        let expected = Arc::new(Expected { path: path.to_owned(), state: state.to_owned() });
        let serve = move || {
            tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
                let (sender, mut receiver) = mpsc::channel(1);
                for socket in self.sockets {
                    socket.set_nonblocking(true)?;
                    let socket = tokio::net::TcpListener::from_std(socket)?;
                    tokio::spawn(accept(socket, Arc::clone(&expected), sender.clone()));
                }
                let received = tokio::time::timeout(timeout, receiver.recv()).await.ok().flatten();
                received.with_context(|| format!("the browser did not come back in {}", text::rough_time(timeout)))
            })
        };
        // The caller's thread is inside a runtime already.
        std::thread::Builder::new().spawn(serve)?.join().map_err(|_| anyhow!("the listener has crashed"))?
    }
}

/// Browsers open connections that they never use, so each has a task of its own.
async fn accept(socket: tokio::net::TcpListener, expected: Arc<Expected>, sender: mpsc::Sender<Received>) {
    while let Ok((stream, _)) = socket.accept().await {
        let (expected, sender) = (Arc::clone(&expected), sender.clone());
        tokio::spawn(async move {
            let received = Mutex::new(None);
            let service = service_fn(|request| respond(request, &expected, &received));
            let _ = http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service).await;
            locked(&received).take().map(|received| sender.try_send(received));
        });
    }
}

async fn respond(
    request: Request<Incoming>,
    expected: &Expected,
    received: &Mutex<Option<Received>>,
) -> Result<Response<Full<Bytes>>, Failure> {
    let (head, body) = request.into_parts();
    let is_form = head.method == Method::POST;
    let encoded = match is_form {
        true => Limited::new(body, MAX_FORM).collect().await?.to_bytes().to_vec(),
        false => head.uri.query().unwrap_or_default().into(),
    };
    let parameters: Vec<_> = url::form_urlencoded::parse(&encoded).into_owned().collect();
    let has_state = parameters.iter().any(|(name, value)| name == "state" && *value == expected.state);
    let (status, page) = if head.uri.path() == expected.path && has_state {
        *locked(received) = Some(Received { parameters, is_form });
        (StatusCode::OK, PAGE)
    } else {
        (StatusCode::NOT_FOUND, "This is not the login that credbay is waiting for.\n")
    };
    let response = Response::builder().status(status).header(CONTENT_TYPE, "text/plain; charset=utf-8");
    Ok(response.header(CACHE_CONTROL, "no-store").body(page.into())?)
}
