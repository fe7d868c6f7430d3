//! `--mask` leaves no line of a value to a plain search, and shows the same however the output is cut into writes.

use std::io::{self, Read};

use credbay::internal::{Mask, Secret};

use crate::harness::parts;

/// Gives at most so many bytes for each read.
struct Pieces<'a>(&'a [u8], usize);

impl Read for Pieces<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(&mut buffer[..self.1])
    }
}

pub fn run(bytes: &[u8]) {
    let [size, ref rest @ ..] = *bytes else { return };
    let [first, second, output] = parts(rest);
    let mask = Mask::new([first, second].map(Secret::new).iter()).unwrap();
    let (mut whole, mut in_pieces) = (Vec::new(), Vec::new());
    mask.copy(output.as_bytes(), &mut whole).unwrap();
    mask.copy(Pieces(output.as_bytes(), 1 + usize::from(size % 16)), &mut in_pieces).unwrap();
    assert_eq!(whole, in_pieces);
    // The replacement itself could complete a line that has a `*` in it.
    let is_secret = |line: &&str| line.len() > 6 && line.contains(char::is_alphanumeric) && !line.contains('*');
    for line in [first, second].iter().flat_map(|value| value.split(['\n', '\r'])).map(str::trim).filter(is_secret) {
        assert!(whole.windows(line.len()).all(|window| window != line.as_bytes()));
    }
}
