//! The answer to a request: a response code and JSON.

use serde::Serialize;
use serde_json::json;

use crate::errors::limits;
use crate::secrets::Secret;
use crate::text;

/// The JAR holds an answer in the server's heap, and refuses a larger one.
const MAX_SIZE: usize = 32 << 20;
const MAX_CAUSE: usize = 2000;

pub struct Answer {
    pub code: u16,
    /// It has no line break.
    pub json: Secret,
}

impl Answer {
    pub fn ok(body: &impl Serialize) -> Self {
        // Serializing stops at the limit, rather than first building all that is past it.
        let mut json = Limited(Vec::new());
        match serde_json::to_writer(&mut json, body).ok().and_then(|()| String::from_utf8(json.0).ok()) {
            Some(json) => Self { code: 200, json: Secret::new(json) },
            None => Self::error(500, &format!("the answer is over {}; ask for fewer keys", limits::size(MAX_SIZE))),
        }
    }

    /// GoCD reads only `message`, and prints it in the job's console.
    pub fn error(code: u16, message: &str) -> Self {
        Self { code, json: Secret::new(json!({ "message": message }).to_string()) }
    }

    pub fn failure(error: &anyhow::Error) -> Self {
        Self::error(500, &one_line(&format!("{error:#}")))
    }
}

/// An error's text as one printable line of bounded length, for a job's console or the form.
pub fn one_line(cause: &str) -> String {
    let kept = &cause[..cause.floor_char_boundary(MAX_CAUSE)];
    let line = text::printable(&kept.lines().map(str::trim).collect::<Vec<_>>().join(" "));
    if kept.len() < cause.len() { line + "…" } else { line }
}

struct Limited(Vec<u8>);

impl std::io::Write for Limited {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        if self.0.len() + bytes.len() > MAX_SIZE {
            return Err(std::io::ErrorKind::FileTooLarge.into());
        }
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
