//! The lines that `gocd serve` reads: `ID NAME BODY`. docs/internals/gocd-protocol.md defines them,
//! and released JARs depend on them.

use std::io::{self, BufRead, Read};

/// The first line that the server writes.
pub const GREETING: &str = "credbay-gocd 1";
/// Room for 1,000 keys of 1,024 bytes, even with every byte escaped.
pub const MAX_LINE: usize = 8 << 20;
/// Stands for the ID in the answer to a line that has none.
pub const NO_ID: &str = "-";

const MAX_ID: usize = 64;

/// One line of input. It has no `Debug`, because a body may hold the form's secrets.
pub struct Frame {
    pub id: String,
    pub name: String,
    /// `None` if the line was over the limit.
    pub body: Option<Vec<u8>>,
}

/// Reads the next line that isn't blank, holding at most `limit` bytes of it, and its line end.
/// A line that doesn't start with an ID comes back under [`NO_ID`], with no name.
pub fn read(input: &mut impl BufRead, limit: usize) -> io::Result<Option<Frame>> {
    loop {
        let mut line = Vec::new();
        let room = limit as u64 + 2;
        if input.by_ref().take(room).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        if line.pop_if(|last| *last == b'\n').is_none() && line.len() as u64 == room {
            input.skip_until(b'\n')?;
        } else {
            line.pop_if(|last| *last == b'\r');
        }
        let fits = line.len() <= limit;
        let text = crate::text::without_mark(&line);
        if !fits || !text.trim_ascii().is_empty() {
            return Ok(Some(parse(text, fits)));
        }
    }
}

fn parse(line: &[u8], fits: bool) -> Frame {
    let mut parts = line.splitn(3, |&byte| byte == b' ');
    let mut next = || parts.next().unwrap_or_default();
    let (id, name, body) = match next() {
        id if is_id(id) => (id, next(), next()),
        _ => (NO_ID.as_bytes(), &[][..], &[][..]),
    };
    Frame {
        id: String::from_utf8_lossy(id).into_owned(),
        name: String::from_utf8_lossy(name).into_owned(),
        body: fits.then(|| body.to_vec()),
    }
}

fn is_id(word: &[u8]) -> bool {
    (1..=MAX_ID).contains(&word.len()) && word.iter().all(u8::is_ascii_alphanumeric)
}
