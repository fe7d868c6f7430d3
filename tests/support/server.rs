//! A loopback HTTP or HTTPS server with a closure for a handler, and a thread for each connection.

use std::io::{self, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
#[cfg(unix)]
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig, ServerConnection, StreamOwned};

use super::http::Manner;
use super::{Ca, Identity, Request, Response};

/// It stops listening when dropped.
pub struct Server {
    shared: Arc<Shared>,
    port: u16,
    socket: Option<PathBuf>,
    acceptor: Option<JoinHandle<()>>,
}

struct Shared {
    handler: Box<dyn Fn(&Request) -> Response + Send + Sync>,
    tls: Option<Arc<ServerConfig>>,
    requests: Mutex<Vec<Request>>,
    connections: AtomicUsize,
    stopped: AtomicBool,
}

#[derive(Default)]
pub struct ServerBuilder {
    identity: Option<Identity>,
    client_ca: Option<CertificateDer<'static>>,
    socket: Option<PathBuf>,
}

impl Server {
    pub fn http(handler: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        Self::builder().start(handler)
    }

    pub fn https(ca: &Ca, handler: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        Self::builder().tls(ca.loopback()).start(handler)
    }

    pub fn builder() -> ServerBuilder {
        ServerBuilder::default()
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    /// `127.0.0.1:PORT`
    pub fn host(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    /// The origin, with no trailing slash.
    pub fn url(&self) -> String {
        let scheme = if self.shared.tls.is_some() { "https" } else { "http" };
        format!("{scheme}://{}", self.host())
    }

    /// Every request so far. Each is recorded before it is handled.
    pub fn requests(&self) -> Vec<Request> {
        self.shared.requests.lock().unwrap().clone()
    }

    /// The requests since the last call, which are then forgotten.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.shared.requests.lock().unwrap())
    }

    /// Connections accepted so far, failed handshakes included.
    pub fn connections(&self) -> usize {
        self.shared.connections.load(SeqCst)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shared.stopped.store(true, SeqCst);
        let woken = match &self.socket {
            #[cfg(unix)]
            Some(path) => UnixStream::connect(path).is_ok(),
            _ => TcpStream::connect(self.host()).is_ok(),
        };
        if let Some(acceptor) = self.acceptor.take().filter(|_| woken) {
            let _ = acceptor.join();
        }
    }
}

impl ServerBuilder {
    pub fn tls(mut self, identity: Identity) -> Self {
        self.identity = Some(identity);
        self
    }

    /// Refuses a client without a certificate from this CA.
    pub fn client_certificates(mut self, ca: &Ca) -> Self {
        self.client_ca = Some(ca.der());
        self
    }

    /// Listens on a unix socket instead of a port.
    #[cfg(unix)]
    pub fn unix(mut self, path: impl Into<PathBuf>) -> Self {
        self.socket = Some(path.into());
        self
    }

    pub fn start(self, handler: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Server {
        let shared = Arc::new(Shared {
            handler: Box::new(handler),
            tls: self.identity.map(|identity| tls_config(&identity, self.client_ca)),
            requests: Mutex::default(),
            connections: AtomicUsize::new(0),
            stopped: AtomicBool::new(false),
        });
        let (port, acceptor) = match &self.socket {
            #[cfg(unix)]
            Some(path) => {
                let listener = UnixListener::bind(path).unwrap();
                (0, accept(shared.clone(), move || Ok(listener.accept()?.0)))
            }
            _ => {
                let listener = TcpListener::bind("127.0.0.1:0").unwrap();
                let port = listener.local_addr().unwrap().port();
                let next = move || {
                    let (stream, _) = listener.accept()?;
                    stream.set_nodelay(true).map(|()| stream)
                };
                (port, accept(shared.clone(), next))
            }
        };
        Server { shared, port, socket: self.socket, acceptor: Some(acceptor) }
    }
}

fn tls_config(identity: &Identity, client_ca: Option<CertificateDer<'static>>) -> Arc<ServerConfig> {
    #[allow(deprecated, reason = "ring is the provider that the host is built with")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let verifier = client_ca.map_or_else(WebPkiClientVerifier::no_client_auth, |ca| {
        let mut roots = RootCertStore::empty();
        roots.add(ca).unwrap();
        WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build().unwrap()
    });
    let cert = CertificateDer::from_pem_slice(identity.cert_pem.as_bytes()).unwrap();
    let key = PrivateKeyDer::from_pem_slice(identity.key_pem.as_bytes()).unwrap();
    let builder = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(verifier);
    Arc::new(builder.with_single_cert(vec![cert], key).unwrap())
}

fn accept<S: Read + Write + Send + 'static>(
    shared: Arc<Shared>,
    next: impl Fn() -> io::Result<S> + Send + 'static,
) -> JoinHandle<()> {
    thread::spawn(move || {
        loop {
            let stream = next();
            if shared.stopped.load(SeqCst) {
                return;
            }
            let Ok(stream) = stream else { continue };
            let connection = shared.connections.fetch_add(1, SeqCst);
            let shared = shared.clone();
            // An error only means that the client went away or refused the certificate.
            thread::spawn(move || shared.connect(stream, connection));
        }
    })
}

impl Shared {
    fn connect(&self, mut stream: impl Read + Write, connection: usize) -> io::Result<()> {
        let Some(config) = &self.tls else {
            return self.serve(stream, connection, None);
        };
        let mut tls = ServerConnection::new(config.clone()).map_err(io::Error::other)?;
        while tls.is_handshaking() {
            tls.complete_io(&mut stream)?;
        }
        let certificate = tls.peer_certificates().map(|chain| chain[0].to_vec());
        let mut stream = StreamOwned::new(tls, stream);
        self.serve(&mut stream, connection, certificate)?;
        stream.conn.send_close_notify();
        stream.flush()
    }

    fn serve(&self, stream: impl Read + Write, connection: usize, certificate: Option<Vec<u8>>) -> io::Result<()> {
        let mut stream = BufReader::new(stream);
        loop {
            let mut request = Request::read(&mut stream, connection)?;
            if self.stopped.load(SeqCst) {
                return Ok(());
            }
            request.client_certificate.clone_from(&certificate);
            self.requests.lock().unwrap().push(request.clone());
            let response = (self.handler)(&request);
            response.write(stream.get_mut(), request.method != "HEAD")?;
            match response.manner {
                Manner::Proper if request.header("connection") != Some("close") => {}
                Manner::Proper | Manner::RawThenClose => return Ok(()),
                Manner::RawThenStall => return io::copy(&mut stream, &mut io::sink()).map(drop),
            }
        }
    }
}
