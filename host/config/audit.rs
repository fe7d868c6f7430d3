//! The `audit` option: whether there is an audit log, and how much of it is kept.

use anyhow::Result;

use super::{Content, Node, keys};

#[derive(Clone, Copy)]
pub struct AuditLimits {
    /// The size at which a file is rotated.
    pub max_bytes: u64,
    /// How many files are kept, the current one included.
    pub files: u64,
}

impl Default for AuditLimits {
    fn default() -> Self {
        Self { max_bytes: 1 << 20, files: 2 }
    }
}

impl AuditLimits {
    /// Gives `None` for `audit = false`.
    pub(super) fn parse(node: &Node) -> Result<Option<Self>> {
        let default = Self::default();
        let [max_mib, files] = match node.content {
            Content::Boolean(is_on) => return Ok(is_on.then_some(default)),
            Content::Table(_) => node.fields(keys::AUDIT)?,
            _ => return Err(node.must_be("true or false, or a table like { max_mib = 10, files = 5 }")),
        };
        let number = |node: &Node, min: i64, max: i64| match node.content {
            Content::Integer(number) if (min..=max).contains(&number) => Ok(number.unsigned_abs()),
            _ => Err(node.must_be(&format!("a whole number from {min} to {max}"))),
        };
        Ok(Some(Self {
            max_bytes: max_mib.map_or(Ok(default.max_bytes), |node| number(node, 1, 100_000).map(|mib| mib << 20))?,
            files: files.map_or(Ok(default.files), |node| number(node, 1, 100))?,
        }))
    }
}
