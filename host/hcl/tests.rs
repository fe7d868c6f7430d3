use serde_json::json;

use super::{parse, quote, to_value};

#[test]
fn settings_and_blocks_need_no_line_breaks_or_commas() {
    let expected = json!({ "a": "x", "b": { "c": { "d": 1 } }, "e": true });
    for text in [
        "a = \"x\"\nb \"c\" {\n  d = 1\n}\ne = true\n",
        "a=\"x\"b\"c\"{d=1}e=true",
        "\"a\" = \"x\", b c\r\n{ d = 1, }, /* } */ e = true # }",
        "a = \"x\" // a\nb = { c = { d = 1 } } e = true f =",
        "{\"a\": \"x\", \"b\": {\"c\": {\"d\": 1,},}, \"e\": true",
    ] {
        assert_eq!(to_value(text).unwrap(), expected, "{text}");
    }
}

#[test]
fn repeated_names_are_combined() {
    let value = to_value("a = \"1\" a = 2 l = [1] l = [2] b x { p = 1 } b x { q = 2 } b y {}").unwrap();
    assert_eq!(value, json!({ "a": "2", "l": [1, 2], "b": { "x": { "p": 1, "q": 2 }, "y": {} } }));
}

#[test]
fn values_are_read_as_go_reads_them() {
    for (source, expected) in [
        (r#""\a\x41\101\u00e9\U0001F600\xc3\xa9\"\\""#, json!("\x07AAé😀é\"\\")),
        ("\"a${\"b\\n\" {\r\n}}c\\n\"", json!("a${\"b\\n\" {\n}}c\n")),
        ("<<E\r\n a\r\nE\r\n", json!(" a\n")),
        ("<<-E\n   a\n  b\n  E\n", json!(" a\nb\n")),
        ("<<-E\n a\n  E\n", json!(" a\n")),
        ("[0x1F, -010, 0, .5, 1., 01.5e+1,,]", json!([31, -8, 0, 0.5, 1.0, 15.0])),
        ("[[1] [2], {}]", json!([[1], [2], {}])),
    ] {
        assert_eq!(to_value(&format!("v = {source}")).unwrap()["v"], expected, "{source}");
    }
}

#[test]
fn a_quoted_text_reads_back() {
    let text = "a\"\\${b}%{c}\n\0\u{e123}é";
    assert_eq!(to_value(&format!("v = {}", quote(text))).unwrap()["v"], text);
}

#[test]
fn an_error_gives_the_line_and_does_not_quote_it() {
    for second_line in [
        "plum",
        "b = plum",
        "b = 'plum'",
        "b = \"plum",
        "b = \"\\plum\"",
        "b plum = 1",
        "b { plum }",
        "plum {",
        "plum = [1 2]",
        "plum = 019",
        "/* plum",
        "b = <<E\nplum\nE",
        "b = <<-E\nplum\nE\n",
        "a = \"plum\"",
        "# plum\0",
    ] {
        let error = to_value(&format!("a = true\n{second_line}")).unwrap_err();
        assert!(error.line == 2 && !error.reason.contains("plum"), "{second_line}: {error}");
    }
}

#[test]
fn nesting_is_limited() {
    for text in ["a = [", "a {", "a ", "{\"a\":"].map(|start| start.repeat(100_000)) {
        let text = text.replace("[a = ", "[");
        assert!(to_value(&text).unwrap_err().reason.contains("limit of 64"));
    }
}

#[test]
fn json_that_hcl_misreads_or_rejects_is_marked() {
    let document = parse("{\"a\": 1\n\"b\": 2}").unwrap();
    assert_eq!((document.items.len(), document.stray_token.unwrap().line), (1, 2));
    assert_eq!(parse("{\n\"a\": \"\\/\"}").unwrap().unsupported_escape.unwrap().line, 2);
    assert_eq!(to_value("[[null], \"\\/\"]").unwrap(), json!([[null], "/"]));
}
