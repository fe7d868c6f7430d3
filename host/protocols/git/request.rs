//! What git writes to a helper's stdin.

use std::borrow::Cow;
use std::io::BufRead;

use anyhow::{Context, Result, bail, ensure};

use crate::limits;
use crate::platform::text::without_final_newline;
use crate::secret::Secret;

#[derive(Default)]
pub struct Request {
    pub protocol: String,
    pub host: String,
    pub has_path: bool,
    pub username: Option<String>,
    pub password: Option<Secret>,
}

impl Request {
    /// Reads `key=value` lines, up to an empty line or the end.
    pub fn read(input: impl BufRead) -> Result<Self> {
        let mut input = input.take(2 * limits::VALUE as u64);
        let mut request = Self::default();
        loop {
            let mut bytes = zeroize::Zeroizing::new(Vec::new());
            input.read_until(b'\n', &mut bytes)?;
            ensure!(input.limit() > 0, "it is larger than the limit of {}", limits::size(2 * limits::VALUE));
            // git passes on a server's headers and a path in whatever encoding they have.
            let line = String::from_utf8_lossy(&bytes);
            let is_exact = matches!(line, Cow::Borrowed(_));
            let line = without_final_newline(&line);
            if line.is_empty() {
                return Ok(request);
            }
            let (key, value) = line.split_once('=').context("a line is not of the form key=value")?;
            match key {
                "username" | "password" if !is_exact => bail!("the {key} is not valid UTF-8"),
                "protocol" => request.protocol = value.to_ascii_lowercase(),
                "host" => request.host = value.to_owned(),
                "path" => request.has_path = !value.is_empty(),
                "username" if !value.is_empty() => request.username = Some(value.to_owned()),
                "password" if !value.is_empty() => request.password = Some(Secret::new(value)),
                _ => {}
            }
        }
    }
}
