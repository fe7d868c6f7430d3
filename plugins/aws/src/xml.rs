//! The XML in which STS answers.

use roxmltree::{Document, Node};
use serde_json::Value;

/// The elements that hold text, as one flat object. Nothing if this is not an answer of AWS's.
pub fn flatten(text: &str) -> Option<Value> {
    let document = Document::parse(text).ok()?;
    if !document.root_element().tag_name().name().ends_with("Response") {
        return None;
    }
    let elements = document.descendants().filter(Node::is_element);
    Some(elements.filter_map(|node| Some((node.tag_name().name(), Value::from(node.text()?.trim())))).collect())
}
