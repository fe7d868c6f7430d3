//! Properties of the parser for `gocd serve`'s lines.

use std::io::BufReader;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::framing as parser;

type Parsed = (String, String, Option<Vec<u8>>);

const LIMIT: usize = 100;

fn parse_all(input: &[u8], buffer: usize) -> Vec<Parsed> {
    let mut input = BufReader::with_capacity(buffer, input);
    std::iter::from_fn(|| parser::read(&mut input, LIMIT).unwrap())
        .map(|frame| (frame.id, frame.name, frame.body))
        .collect()
}

fn body() -> impl Strategy<Value = Vec<u8>> {
    let byte = any::<u8>().prop_filter("line ends", |byte| !b"\r\n".contains(byte));
    vec(byte, 0..2 * LIMIT)
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(5),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn requests_come_out_as_they_went_in_however_the_input_is_cut(
        requests in vec(("[a-zA-Z0-9]{1,20}", "[!-~]{1,40}", body(), "\r?\n( ?\n)?"), 0..8),
        buffer in 1..300_usize,
    ) {
        let (mut input, mut expected) = (Vec::new(), Vec::new());
        for (id, name, body, line_end) in requests {
            let line = [format!("{id} {name} ").as_bytes(), &body].concat();
            input.extend([&line, line_end.as_bytes()].concat());
            expected.push((id, name, (line.len() <= LIMIT).then_some(body)));
        }
        prop_assert_eq!(parse_all(&input, buffer), expected);
    }

    #[test]
    fn no_garbage_spoils_an_id_or_the_next_line(
        garbage in vec(prop_oneof![any::<u8>(), Just(b' '), Just(b'\r'), Just(b'a')], 0..400),
        buffer in 1..300_usize,
    ) {
        let mut frames = parse_all(&[&garbage[..], b"\n7 name {}"].concat(), buffer);
        prop_assert_eq!(frames.pop(), Some(("7".into(), "name".into(), Some(b"{}".into()))));
        for (id, _, body) in frames {
            prop_assert!(id == "-" || id.bytes().all(|byte| byte.is_ascii_alphanumeric()));
            prop_assert!(body.is_none_or(|body| body.len() <= LIMIT));
        }
    }
}

#[test]
fn a_line_may_be_as_long_as_the_limit_and_no_longer() {
    for line_end in ["\n", "\r\n", ""] {
        for (length, fits) in [(LIMIT, true), (LIMIT + 1, false), (LIMIT + 2, false)] {
            let line = format!("1 n {}{line_end}", "x".repeat(length - 4));
            let frames = parse_all(line.as_bytes(), 16);
            assert_eq!(frames.len(), 1);
            assert_eq!(frames[0].2.is_some(), fits, "{length} bytes and {line_end:?}");
        }
    }
}
