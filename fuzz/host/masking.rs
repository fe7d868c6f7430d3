//! `--mask` hides what a plain search finds, however the output is cut into writes.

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

/// The output with `***` for each run of bytes that belong to a line of a value.
fn masked_by_search(output: &[u8], values: [&str; 2]) -> Vec<u8> {
    let mut is_hidden = vec![false; output.len()];
    for value in values {
        for line in value.split(['\n', '\r']).map(str::trim).filter(|line| !line.is_empty()) {
            let is_lone_bracket = line != value.trim() && ["{", "}", "},", "[", "]", "],"].contains(&line);
            for start in (0..output.len()).filter(|start| output[*start..].starts_with(line.as_bytes())) {
                is_hidden[start..][..line.len()].iter_mut().for_each(|hidden| *hidden |= !is_lone_bracket);
            }
        }
    }
    let mut masked = Vec::new();
    for (index, byte) in output.iter().enumerate() {
        match is_hidden[index] {
            false => masked.push(*byte),
            true if index == 0 || !is_hidden[index - 1] => masked.extend(b"***"),
            true => {}
        }
    }
    masked
}

pub fn run(bytes: &[u8]) {
    let [size, ref rest @ ..] = *bytes else { return };
    let [first, second, output] = parts(rest);
    let mask = Mask::new([first, second].map(Secret::new).iter()).unwrap();
    let mut masked = Vec::new();
    mask.copy(Pieces(output.as_bytes(), 1 + usize::from(size % 16)), &mut masked).unwrap();
    assert_eq!(masked, masked_by_search(output.as_bytes(), [first, second]));
}
