//! The HCL 1 reader gives valid JSON and spans within the text, and a quoted text reads back.

use credbay::internal::hcl::{self, Item, Value};

fn check_spans(text: &str, items: &[Item]) {
    for item in items {
        assert!(text.get(item.span.clone()).is_some());
        assert_eq!(item.line, 1 + text[..item.span.start].matches('\n').count());
        if let Value::Object(members) = &item.value {
            check_spans(text, members);
        }
    }
}

pub fn run(bytes: &[u8]) {
    let Ok(text) = str::from_utf8(bytes) else { return };
    assert_eq!(hcl::to_value(&format!("v = {}", hcl::quote(text))).unwrap()["v"], text);
    let Ok(document) = hcl::parse(text) else { return };
    check_spans(text, &document.items);
    if let Ok(json) = hcl::to_json(&document.items) {
        serde_json::from_str::<serde::de::IgnoredAny>(&json).unwrap();
    }
}
