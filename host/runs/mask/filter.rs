//! Skips quickly over output that can't hold a secret, by checking the first bytes of each form of each pattern.

use data_encoding::{BASE64_NOPAD, BASE64URL_NOPAD};

use super::patterns::Patterns;

/// How many of a form's first bytes are checked.
const WIDTH: usize = 4;
const HASH_BITS: u32 = 22;

/// What two bytes may be the start of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Pair {
    Nothing,
    /// They may start a match only if the hash of the first `WIDTH` bytes is in `hashes`.
    Hashed,
    Anything,
}

pub struct Filter {
    pairs: Box<[Pair]>,
    hashes: Vec<u64>,
    firsts: [bool; 256],
}

impl Filter {
    pub fn of(patterns: &Patterns) -> Self {
        let (pairs, hashes) = (vec![Pair::Nothing; 1 << 16].into(), vec![0; 1 << (HASH_BITS - 6)]);
        let mut filter = Self { pairs, hashes, firsts: [false; 256] };
        for line in patterns.lines().patterns() {
            filter.add(line);
            // An escape may stand for any byte but a letter or a digit.
            for (index, &byte) in line.iter().enumerate().take(WIDTH).filter(|(_, byte)| !byte.is_ascii_alphanumeric())
            {
                let special = match byte {
                    b' ' => Some(&b"+"[..]),
                    b'$' => Some(&b"$$"[..]),
                    _ => None,
                };
                for escape in [&b"%"[..], b"\\"].into_iter().chain(special) {
                    filter.add(&[&line[..index], escape].concat());
                }
            }
        }
        for whole in patterns.wholes().patterns() {
            // The digits that depend on the 0, 1 or 2 bytes before the value are passed over.
            for (before, shared) in [(0, 0), (1, 2), (2, 3)] {
                let bytes = [&[0; 2][..before], &whole[..WIDTH]].concat();
                for alphabet in [&BASE64_NOPAD, &BASE64URL_NOPAD] {
                    filter.add(&alphabet.encode(&bytes).as_bytes()[shared..]);
                }
            }
        }
        filter
    }

    /// The first place from `from` on where a pattern may start.
    pub fn find(&self, text: &[u8], from: usize) -> Option<usize> {
        let (mut at, last) = (from, text.len().saturating_sub(1));
        let pairs: &[Pair; 1 << 16] = self.pairs[..].try_into().ok()?;
        while at < text.len() {
            // This loop is nearly all the work that masking does.
            while let Some(&[a, b, c, d, e]) = text[at..].first_chunk() {
                let starts = |one, other| pairs[pair_of(one, other)] as u8;
                if starts(a, b) | starts(b, c) | starts(c, d) | starts(d, e) != 0 {
                    break;
                }
                at += 4;
            }
            let end = (at + 3).min(last);
            if let Some(start) = (at..=end).find(|start| self.admits(&text[*start..])) {
                return Some(start);
            }
            at = end + 1;
        }
        None
    }

    #[inline]
    pub fn admits(&self, text: &[u8]) -> bool {
        let [first, second, ..] = *text else { return self.firsts[usize::from(text[0])] };
        match self.pairs[pair_of(first, second)] {
            Pair::Hashed => {
                text.first_chunk().map(hash_of).is_none_or(|hash| self.hashes[hash / 64] >> (hash % 64) & 1 == 1)
            }
            pair => pair == Pair::Anything,
        }
    }

    fn add(&mut self, start: &[u8]) {
        self.firsts[usize::from(start[0])] = true;
        let hash = start.first_chunk().map(hash_of);
        hash.iter().for_each(|hash| self.hashes[hash / 64] |= 1 << (hash % 64));
        let kind = if hash.is_some() { Pair::Hashed } else { Pair::Anything };
        for second in start.get(1).map_or(0..=u8::MAX, |second| *second..=*second) {
            let pair = &mut self.pairs[pair_of(start[0], second)];
            *pair = kind.max(*pair);
        }
    }
}

#[inline(always)]
fn pair_of(first: u8, second: u8) -> usize {
    usize::from(u16::from_le_bytes([first, second]))
}

#[inline(always)]
fn hash_of(start: &[u8; WIDTH]) -> usize {
    (u32::from_le_bytes(*start).wrapping_mul(0x9e37_79b1) >> (32 - HASH_BITS)) as usize
}
