//! HTTP/1.1 messages as the test server reads and writes them.

use std::io::{self, BufRead, Read, Write};

use serde_json::Value;

#[derive(Clone, Debug)]
pub struct Request {
    pub method: String,
    /// The path and query, exactly as sent.
    pub target: String,
    /// The target without its query, still percent-encoded.
    pub path: String,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// Which connection carried it, counting from 0.
    pub connection: usize,
    /// The DER certificate that the client presented.
    pub client_certificate: Option<Vec<u8>>,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        let found = self.headers.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        found.map(|(_, value)| value.as_str())
    }

    pub fn bearer(&self) -> Option<&str> {
        self.header("authorization")?.strip_prefix("Bearer ")
    }

    /// The user name and password of Basic authentication.
    pub fn basic(&self) -> Option<(String, String)> {
        let encoded = self.header("authorization")?.strip_prefix("Basic ")?;
        let text = String::from_utf8(data_encoding::BASE64.decode(encoded.as_bytes()).ok()?).ok()?;
        let (user, password) = text.split_once(':')?;
        Some((user.to_owned(), password.to_owned()))
    }

    pub fn query(&self, name: &str) -> Option<String> {
        field(self.target.split_once('?')?.1.as_bytes(), name)
    }

    /// A field of a form-encoded body.
    pub fn form(&self, name: &str) -> Option<String> {
        field(&self.body, name)
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    /// The body as JSON, or null if it isn't.
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.body).unwrap_or_default()
    }

    pub(super) fn read(stream: &mut impl BufRead, connection: usize) -> io::Result<Self> {
        let head = read_head(stream)?;
        let mut headers = [httparse::EMPTY_HEADER; 128];
        let mut parsed = httparse::Request::new(&mut headers);
        parsed.parse(&head).map_err(io::Error::other)?;
        let target = parsed.path.unwrap_or_default();
        let text =
            |header: &httparse::Header| (header.name.to_owned(), String::from_utf8_lossy(header.value).into_owned());
        let mut request = Self {
            method: parsed.method.unwrap_or_default().to_owned(),
            target: target.to_owned(),
            path: target.split('?').next().unwrap_or_default().to_owned(),
            headers: parsed.headers.iter().map(text).collect(),
            body: Vec::new(),
            connection,
            client_certificate: None,
        };
        if request.header("transfer-encoding").is_some() {
            request.body = read_chunks(stream)?;
        } else if let Some(length) = request.header("content-length") {
            request.body = vec![0; length.parse().map_err(io::Error::other)?];
            stream.read_exact(&mut request.body)?;
        }
        Ok(request)
    }
}

fn field(encoded: &[u8], name: &str) -> Option<String> {
    let found = url::form_urlencoded::parse(encoded).find(|(key, _)| key == name);
    found.map(|(_, value)| value.into_owned())
}

/// Reads lines up to an empty one.
fn read_head(stream: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    loop {
        match stream.read_until(b'\n', &mut head)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            1 | 2 => return Ok(head),
            _ => {}
        }
    }
}

fn read_chunks(stream: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut body = Vec::new();
    loop {
        let mut line = Vec::new();
        stream.read_until(b'\n', &mut line)?;
        let Ok(httparse::Status::Complete((_, size))) = httparse::parse_chunk_size(&line) else {
            return Err(io::Error::other("bad chunk size"));
        };
        stream.by_ref().take(size).read_to_end(&mut body)?;
        // The line end after a chunk, or the trailers after the last.
        read_head(stream)?;
        if size == 0 {
            return Ok(body);
        }
    }
}

#[derive(Clone, Debug)]
pub struct Response {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    pub(super) manner: Manner,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Manner {
    Proper,
    RawThenClose,
    RawThenStall,
}

impl Response {
    pub fn new(status: u16) -> Self {
        Self { status, headers: Vec::new(), body: Vec::new(), manner: Manner::Proper }
    }

    pub fn text(status: u16, body: impl AsRef<[u8]>) -> Self {
        Self::new(status).body(body)
    }

    pub fn json(status: u16, body: Value) -> Self {
        Self::text(status, body.to_string()).header("Content-Type", "application/json")
    }

    pub fn redirect(status: u16, location: &str) -> Self {
        Self::new(status).header("Location", location)
    }

    /// Sends exactly these bytes, then closes the connection.
    pub fn raw(bytes: impl AsRef<[u8]>) -> Self {
        Self { manner: Manner::RawThenClose, ..Self::text(0, bytes) }
    }

    /// Sends exactly these bytes, then nothing until the client gives up.
    pub fn stall_after(bytes: impl AsRef<[u8]>) -> Self {
        Self { manner: Manner::RawThenStall, ..Self::text(0, bytes) }
    }

    /// Closes the connection without an answer.
    pub fn hang_up() -> Self {
        Self::raw("")
    }

    /// Never answers.
    pub fn silence() -> Self {
        Self::stall_after("")
    }

    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }

    pub fn body(mut self, body: impl AsRef<[u8]>) -> Self {
        self.body = body.as_ref().to_vec();
        self
    }

    pub(super) fn write(&self, stream: &mut impl Write, with_body: bool) -> io::Result<()> {
        let mut bytes = Vec::new();
        if self.manner == Manner::Proper {
            let status = ::http::StatusCode::from_u16(self.status).map_err(io::Error::other)?;
            write!(bytes, "HTTP/1.1 {status}\r\n")?;
            for (name, value) in &self.headers {
                write!(bytes, "{name}: {value}\r\n")?;
            }
            write!(bytes, "Content-Length: {}\r\n\r\n", self.body.len())?;
        }
        if with_body {
            bytes.extend(&self.body);
        }
        stream.write_all(&bytes)?;
        stream.flush()
    }
}
