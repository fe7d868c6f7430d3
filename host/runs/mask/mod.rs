//! Hides values in a stream of bytes, however its writes divide them.

mod filter;
mod forms;
mod patterns;

use std::io::{self, Read, Write};
use std::sync::{Arc, Mutex};

use anyhow::Result;

use crate::errors::limits;
use crate::platform::locked;
use crate::secrets::Secret;
use filter::Filter;
use patterns::Patterns;

const REPLACEMENT: &[u8] = b"***";
const MAX_BYTES: usize = 1 << 30;

pub struct Mask(Mutex<Arc<Index>>);

struct Index {
    patterns: Patterns,
    filter: Filter,
}

impl Index {
    fn of<'a>(values: impl Iterator<Item = &'a Secret>) -> Result<Arc<Self>> {
        let values: Vec<_> = values.map(Secret::expose).collect();
        limits::check(values.iter().map(|value| value.len()).sum(), MAX_BYTES, "what is to be masked is")?;
        let patterns = Patterns::of(&values);
        Ok(Arc::new(Self { filter: Filter::of(&patterns), patterns }))
    }
}

impl Mask {
    pub fn new<'a>(values: impl Iterator<Item = &'a Secret>) -> Result<Self> {
        Ok(Self(Index::of(values)?.into()))
    }

    /// Hides these values in all input that is read from now on.
    pub fn replace<'a>(&self, values: impl Iterator<Item = &'a Secret>) -> Result<()> {
        Index::of(values).map(|index| *locked(&self.0) = index)
    }

    /// Copies until the input ends. Bytes that could begin a value are held until more input decides.
    pub fn copy(&self, mut input: impl Read, mut output: impl Write) -> io::Result<()> {
        let (mut stream, mut buffer) = (Stream::new(self), vec![0; 64 << 10]);
        loop {
            let length = match input.read(&mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                read => read?,
            };
            output.write_all(stream.feed(&buffer[..length]))?;
            if length == 0 {
                return Ok(());
            }
        }
    }
}

struct Stream<'a> {
    mask: &'a Mask,
    /// The input from the first place where a value may yet turn out to start.
    held: Vec<u8>,
    /// How much of `held` has been passed on or hidden.
    done: usize,
    /// Whether the last thing passed on was the replacement.
    is_hiding: bool,
    /// Whether what was hidden last was in base64.
    is_base64: bool,
    shown: Vec<u8>,
}

impl<'a> Stream<'a> {
    fn new(mask: &'a Mask) -> Self {
        Self { mask, held: Vec::new(), done: 0, is_hiding: false, is_base64: false, shown: Vec::new() }
    }

    /// Gives what can be passed on now. An empty slice means the end of the input.
    fn feed(&mut self, bytes: &[u8]) -> &[u8] {
        self.shown.clear();
        self.held.extend_from_slice(bytes);
        let index = Arc::clone(&locked(&self.mask.0));
        let (mut from, mut undecided) = (0, self.held.len());
        while let Some(start) = self.next_start(&index.filter, from) {
            let found = forms::find(&index.patterns, &self.held[start..], self.is_base64 && start < self.done);
            if found.length > 0 && start + found.length > self.done {
                self.show_up_to(start);
                if !self.is_hiding {
                    self.shown.extend_from_slice(REPLACEMENT);
                }
                (self.done, self.is_hiding, self.is_base64) = (start + found.length, true, found.is_base64);
            }
            if found.is_open && !bytes.is_empty() {
                undecided = start;
                break;
            }
            from = start + 1;
        }
        self.show_up_to(undecided);
        self.held.drain(..undecided);
        self.done -= undecided;
        &self.shown
    }

    fn next_start(&self, filter: &Filter, from: usize) -> Option<usize> {
        let text = &self.held;
        // In wrapped base64, the next piece of a value may start too near a line's end for the filter to recognise it.
        let inside = from..if self.is_base64 { self.done } else { from };
        let is_near_line_end = |start: &usize| text[*start..].iter().take(4).any(|byte| b"\r\n".contains(byte));
        let wrapped = inside.clone().find(|start| is_near_line_end(start) || filter.admits(&text[*start..]));
        wrapped.or_else(|| filter.find(text, inside.end.max(from)))
    }

    fn show_up_to(&mut self, end: usize) {
        if end > self.done {
            self.shown.extend_from_slice(&self.held[self.done..end]);
            (self.done, self.is_hiding) = (end, false);
        }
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
        let mut stream = Stream::new(&mask);
        let writes = writes.iter().map(AsRef::as_ref).chain([""]);
        writes.map(|write| String::from_utf8_lossy(stream.feed(write.as_bytes())).into_owned()).collect()
    }

    /// What is shown of the output, which is the same in one write as in a write for each character.
    fn masked(value: &str, output: &str) -> String {
        let whole = shown(&[value], &[output]).concat();
        assert_eq!(shown(&[value], &output.chars().map(String::from).collect::<Vec<_>>()).concat(), whole);
        whole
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

    #[test]
    fn a_short_line_or_string_is_hidden_only_if_it_is_the_whole_value() {
        let plan = "Plan: 2 to add [{x}] --- for app, password";
        assert_eq!(masked("[{\n  \"password\": [\n2,\n\"app\"\n]\n}]\n", plan), plan);
        assert_eq!(masked("---\n-\n  key: plum-81\n", plan), plan);
        assert_eq!(masked("2\n", "a 2 b"), "a *** b");
        assert_eq!(masked("ab\ncd", "ab\ncd ab"), "*** ab");
    }

    #[test]
    fn each_string_of_a_json_value_is_hidden_line_by_line() {
        let value = r#"{"name":"app","key":"first-line\nsecond-line\n"}"#;
        assert_eq!(masked(value, "name = app\n  first-line\n  second-line\n"), "name = app\n  ***\n  ***\n");
    }

    #[test]
    fn a_value_is_hidden_in_the_forms_of_json_hcl_and_urls() {
        for form in [
            r#"\"p \\&${é}/🔑"#,
            r#"\u0022p \\\u0026${\u00e9}\/\ud83d\udd11"#,
            r#"\"p \\&$${é}/\U0001f511"#,
            "%22p%20%5C%26%24%7B%C3%A9%7D%2F%F0%9F%94%91",
            "%22p+%5c&$%7b%c3%a9%7d/%f0%9f%94%91",
        ] {
            assert_eq!(masked(r#""p \&${é}/🔑"#, &format!("a={form};")), "a=***;", "{form}");
        }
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

        #[test]
        fn in_base64_only_the_digits_of_what_surrounds_a_value_are_left(
            value in "[!-~][ -~\n]{6,900}[!-~]",
            before in "x{0,2}",
            alphabet in prop::sample::select(vec![data_encoding::BASE64_MIME, data_encoding::BASE64URL_NOPAD]),
        ) {
            let left = masked(&value, &alphabet.encode((before + &value).as_bytes()));
            let (start, end) = left.split_once("***").unwrap_or((&left, ""));
            prop_assert!(start.len() <= 3 && end.trim_matches(['=', '\r', '\n']).is_empty(), "{left}");
        }
    }
}
