//! The HCL form, which is what people write.

use std::fmt::Write;
use std::ops::Range;

use anyhow::{Context, Result, bail};
use hcl_edit::Span;
use hcl_edit::expr::{Expression, ObjectKey};
use hcl_edit::structure::{Body, Structure};
use zeroize::Zeroizing;

use super::dialect::parse_body;
use super::{Blocks, CREDENTIALS, Credentials, File, HELPER, Helper, OCI_DEFAULTS};
use crate::limits::JSON_DEPTH;

/// A string literal that means the same in both versions of HCL.
pub fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            // HCL 1 reads no escapes inside `${…}`, and has no escape for that opening.
            c if c == '$' || c == '%' || c.is_control() => {
                let _ = write!(quoted, "\\u{:04x}", u32::from(c));
            }
            c => quoted.push(c),
        }
    }
    quoted + "\""
}

pub fn parse(file: File) -> Result<Blocks> {
    let mut blocks = Blocks::default();
    for section in members(file, &parse_body(file)?) {
        match (section.name.to_lowercase().as_str(), section.value) {
            (CREDENTIALS, Value::Object(entries)) => {
                for Member { name, value, bytes } in entries {
                    if !matches!(value, Value::Object(_)) {
                        bail!("line {}: a `{CREDENTIALS}` block needs a host", file.line(bytes.start));
                    }
                    let object = value.to_json().with_context(|| {
                        format!("line {}: a value must be a plain one, in quotes", file.line(bytes.start))
                    })?;
                    let object = Zeroizing::new(object);
                    blocks.credentials.push(Credentials { host: name, object, place: file.place(bytes) });
                }
            }
            (HELPER, Value::Object(entries)) => {
                for entry in entries {
                    blocks.helpers.push(helper(file, entry)?);
                }
            }
            (name @ (CREDENTIALS | HELPER), _) => {
                bail!("line {}: `{name}` must be a block", file.line(section.bytes.start))
            }
            (OCI_DEFAULTS, _) => blocks.has_oci_defaults = true,
            _ => {}
        }
    }
    Ok(blocks)
}

fn helper(file: File, entry: Member) -> Result<Helper> {
    let line = file.line(entry.bytes.start);
    let Value::Object(body) = entry.value else {
        bail!("line {line}: a `{HELPER}` block needs a name");
    };
    let args = match body.iter().find(|member| member.name.eq_ignore_ascii_case("args")) {
        Some(args) => args.value.to_json().and_then(|json| serde_json::from_str(&json).ok()),
        None => Some(Vec::new()),
    };
    let args = args.with_context(|| format!("line {line}: `args` must be a list of strings"))?;
    Ok(Helper { name: entry.name, args, place: file.place(entry.bytes) })
}

struct Member {
    name: String,
    value: Value,
    bytes: Range<usize>,
}

enum Value {
    Object(Vec<Member>),
    List(Vec<Value>),
    /// A string, number or boolean, as JSON text.
    Scalar(Zeroizing<String>),
    /// An expression, which this kind of file can't have.
    Computed,
}

/// A body as an object: in HCL 1, `a "b" {…}` is `a = { b = {…} }`.
fn members(file: File, body: &Body) -> Vec<Member> {
    let member = |structure: &Structure| {
        let bytes = structure.span().unwrap_or_default();
        match structure {
            Structure::Attribute(attribute) => {
                Member { name: attribute.key.as_str().to_owned(), value: value(file, &attribute.value), bytes }
            }
            Structure::Block(block) => {
                let mut value = Value::Object(members(file, &block.body));
                for label in block.labels.iter().take(JSON_DEPTH).rev() {
                    let name = label.as_str().to_owned();
                    value = Value::Object(vec![Member { name, value, bytes: bytes.clone() }]);
                }
                Member { name: block.ident.as_str().to_owned(), value, bytes }
            }
        }
    };
    body.iter().map(member).collect()
}

fn value(file: File, expression: &Expression) -> Value {
    let span = |spanned: &dyn Span| spanned.span().unwrap_or_default();
    let source = file.text.get(span(expression)).unwrap_or_default();
    match expression {
        Expression::Array(items) => Value::List(items.iter().map(|item| value(file, item)).collect()),
        Expression::Object(object) => {
            let members = object.iter().map(|(key, item)| {
                let name = match key {
                    ObjectKey::Ident(name) => name.as_str(),
                    ObjectKey::Expression(name) => name.as_str()?,
                };
                let bytes = span(key).start..span(item.expr()).end;
                Some(Member { name: name.to_owned(), value: value(file, item.expr()), bytes })
            });
            members.collect::<Option<_>>().map_or(Value::Computed, Value::Object)
        }
        // Taken from the source where that is JSON already: `${` stays text and numbers stay exact.
        _ if serde_json::from_str::<serde::de::IgnoredAny>(source).is_ok() => Value::Scalar(source.to_owned().into()),
        Expression::String(text) if !source.contains('{') => Value::Scalar(json_string(text).into()),
        _ => Value::Computed,
    }
}

impl Value {
    fn to_json(&self) -> Option<String> {
        let member = |m: &Member| Some(format!("{}:{}", json_string(&m.name), m.value.to_json()?));
        Some(match self {
            Self::Object(members) => {
                format!("{{{}}}", members.iter().map(member).collect::<Option<Vec<_>>>()?.join(","))
            }
            Self::List(items) => {
                format!("[{}]", items.iter().map(Self::to_json).collect::<Option<Vec<_>>>()?.join(","))
            }
            Self::Scalar(text) => text.to_string(),
            Self::Computed => return None,
        })
    }
}

fn json_string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
