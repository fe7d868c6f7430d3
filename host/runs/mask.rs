//! Hides values in a stream of bytes, however its writes divide them.

use std::collections::{BTreeSet, HashMap};
use std::io::{self, Read, Write};
use std::ops::Range;

use aho_corasick::Anchored;
use aho_corasick::automaton::{Automaton, StateID};
use aho_corasick::nfa::noncontiguous::NFA;
use anyhow::{Context, Result};

use crate::secrets::Secret;

const REPLACEMENT: &[u8] = b"***";

/// The texts to hide, and an automaton that finds them.
pub struct Mask {
    texts: Vec<Secret>,
    automaton: NFA,
    start: StateID,
    /// For each state, how many of the last bytes could be the start of a text.
    depths: HashMap<StateID, usize>,
}

impl Mask {
    pub fn new<'a>(values: impl Iterator<Item = &'a Secret>) -> Result<Self> {
        let texts: BTreeSet<&str> = values.flat_map(|value| lines_of(value.expose())).collect();
        let automaton = NFA::builder().prefilter(false).build(&texts).context("the values are too large to mask")?;
        let start = automaton.start_state(Anchored::No)?;
        let mut depths = HashMap::new();
        for text in &texts {
            let mut state = start;
            for (index, byte) in text.bytes().enumerate() {
                state = automaton.next_state(Anchored::No, state, byte);
                depths.insert(state, index + 1);
            }
        }
        Ok(Self { texts: texts.into_iter().map(Secret::new).collect(), automaton, start, depths })
    }

    /// Each line of each value.
    pub fn texts(&self) -> &[Secret] {
        &self.texts
    }

    fn longest_match(&self, state: StateID) -> Option<usize> {
        let matches = if self.automaton.is_match(state) { self.automaton.match_len(state) } else { 0 };
        (0..matches).map(|index| self.automaton.pattern_len(self.automaton.match_pattern(state, index))).max()
    }

    /// Copies until the input ends. Bytes that could begin a text are held until more input decides.
    pub fn copy(&self, mut input: impl Read, mut output: impl Write) -> io::Result<()> {
        let mut stream =
            Stream { mask: self, state: self.start, held: Vec::new(), hidden: Vec::new(), is_hiding: false };
        let mut buffer = vec![0; 64 << 10];
        loop {
            let length = match input.read(&mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                read => read?,
            };
            let shown = if length == 0 { stream.release(0) } else { stream.feed(&buffer[..length]) };
            output.write_all(&shown)?;
            output.flush()?;
            if length == 0 {
                return Ok(());
            }
        }
    }
}

/// Hiding each line hides the whole value too, however a program indents it or ends its lines.
fn lines_of(value: &str) -> impl Iterator<Item = &str> {
    // The lone brackets of a JSON document are no secret, and hiding them would garble all other output.
    let is_bracket = |line: &str| line != value.trim() && ["{", "}", "},", "[", "]", "],"].contains(&line);
    value.split(['\n', '\r']).map(str::trim).filter(move |line| !line.is_empty() && !is_bracket(line))
}

struct Stream<'a> {
    mask: &'a Mask,
    state: StateID,
    /// The bytes that have not been passed on yet.
    held: Vec<u8>,
    /// The parts of `held` that are known to belong to a text, in order and apart.
    hidden: Vec<Range<usize>>,
    /// Whether the last thing passed on was the replacement.
    is_hiding: bool,
}

impl Stream<'_> {
    fn feed(&mut self, bytes: &[u8]) -> Vec<u8> {
        for &byte in bytes {
            self.held.push(byte);
            self.state = self.mask.automaton.next_state(Anchored::No, self.state, byte);
            if let Some(length) = self.mask.longest_match(self.state) {
                let mut start = self.held.len().saturating_sub(length);
                while let Some(overlapping) = self.hidden.pop_if(|earlier| earlier.end >= start) {
                    start = start.min(overlapping.start);
                }
                self.hidden.push(start..self.held.len());
            }
        }
        self.release(self.mask.depths.get(&self.state).copied().unwrap_or(0))
    }

    /// Passes on all but the last `undecided` bytes, and those of them that are hidden whatever follows.
    fn release(&mut self, undecided: usize) -> Vec<u8> {
        let decided = self.held.len().saturating_sub(undecided);
        let (mut shown, mut done) = (Vec::new(), 0);
        for range in self.hidden.drain(..self.hidden.partition_point(|range| range.start <= decided)) {
            shown.extend(&self.held[done..range.start]);
            if range.start > done || !self.is_hiding {
                shown.extend(REPLACEMENT);
            }
            (done, self.is_hiding) = (range.end, true);
        }
        if decided > done {
            shown.extend(&self.held[done..decided]);
            (done, self.is_hiding) = (decided, false);
        }
        self.held.drain(..done);
        self.hidden.iter_mut().for_each(|range| *range = range.start - done..range.end - done);
        shown
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// What is shown after each write, and last what is shown at the end.
    fn shown(values: &[impl AsRef<str>], writes: &[impl AsRef<str>]) -> Vec<String> {
        let values: Vec<_> = values.iter().map(|value| Secret::new(value.as_ref())).collect();
        let mask = Mask::new(values.iter()).unwrap();
        let mut stream = Stream { mask: &mask, state: mask.start, held: vec![], hidden: vec![], is_hiding: false };
        let mut shown: Vec<_> = writes.iter().map(|write| stream.feed(write.as_ref().as_bytes())).collect();
        shown.push(stream.release(0));
        shown.into_iter().map(|bytes| String::from_utf8(bytes).unwrap()).collect()
    }

    #[test]
    fn only_bytes_that_could_begin_a_value_are_held() {
        assert_eq!(
            shown(&["hunter2"], &["Enter: ", "a hun", "ter2", " hu", "h", "u"]),
            ["Enter: ", "a ", "***", " ", "hu", "", "hu"]
        );
    }

    #[test]
    fn each_line_is_hidden_but_for_the_brackets_of_a_document() {
        assert_eq!(shown(&["{\r\n  \"a\": 1\r\n}", ""], &["{ \"a\": 1 }"]).concat(), "{ *** }");
        assert_eq!(shown(&[""], &["text"]).concat(), "text");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn every_occurrence_is_hidden_however_writes_divide_it(
            values in prop::collection::vec("[ab]{1,6}", 1..4),
            writes in prop::collection::vec("[abc]{1,5}", 0..12),
        ) {
            let text = writes.concat();
            let covers = |start: usize, index| values.iter().any(|value| text[start..].starts_with(value) && index < start + value.len());
            let mut expected = String::new();
            for (index, character) in text.char_indices() {
                if !(0..=index).any(|start| covers(start, index)) {
                    expected.push(character);
                } else if !expected.ends_with('*') {
                    expected.push_str("***");
                }
            }
            prop_assert_eq!(shown(&values, &writes).concat(), expected);
        }
    }
}
