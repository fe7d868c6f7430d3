//! The CLIs read their config as HCL 1, and the parser here knows HCL 2.
//!
//! What only HCL 1 allows is overwritten in a copy of the text, byte for byte, so that the parser's
//! spans still point into the original.

use std::ops::Range;

use anyhow::{Result, bail, ensure};
use hcl_edit::structure::Body;
use zeroize::Zeroizing;

use super::{CREDENTIALS, File, HELPER, OCI_DEFAULTS};
use crate::limits::JSON_DEPTH;

const MAX_REPAIRS: usize = 1000;

/// Settings that say nothing of credentials.
const UNRELATED: [&str; 6] =
    ["provider_installation", "providers", "provisioners", "host", "oci_credentials", "plugin_cache_dir"];

pub fn parse_body(file: File) -> Result<Body> {
    ensure!(!is_too_deep(file.text), "it nests deeper than {JSON_DEPTH} levels");
    // HCL 1 has no templates.
    let mut text = Zeroizing::new(file.text.replace("${", "_{").replace("%{", "_{"));
    for _ in 0..MAX_REPAIRS {
        let offset = match hcl_edit::parser::parse_body(&text) {
            Ok(body) => return Ok(body),
            Err(error) => error.location().offset(),
        };
        let repair = unrelated_setting_at(&text, offset).or_else(|| punctuation_at(&text, offset));
        let Some((range, replacement)) = repair else {
            bail!("line {}: expected `name = \"value\"` or a block, one to a line", file.line(offset));
        };
        text.replace_range(range, &replacement);
    }
    bail!("it has too many syntax errors")
}

/// Blanks the lines from the keyword before an offset to the next keyword.
fn unrelated_setting_at(text: &str, offset: usize) -> Option<(Range<usize>, String)> {
    let (mut start, mut end) = (None, 0);
    for line in text.split_inclusive('\n') {
        let word = line.trim_start().trim_start_matches('"').split([' ', '\t', '{', '=', '"']).next()?.to_lowercase();
        let unrelated = UNRELATED.contains(&word.as_str());
        if unrelated || [CREDENTIALS, HELPER, OCI_DEFAULTS].contains(&word.as_str()) {
            if end > offset {
                break;
            }
            start = unrelated.then_some(end);
        }
        end += line.len();
    }
    Some((start?..end, " ".repeat(end - start? - 1) + "\n"))
}

/// Drops the quotes around a name, and makes a line break of a comma between settings.
fn punctuation_at(text: &str, offset: usize) -> Option<(Range<usize>, String)> {
    let rest = text.get(offset..)?.trim_start();
    let start = text.len() - rest.len();
    if rest.starts_with(',') {
        return Some((start..start + 1, "\n".to_owned()));
    }
    let (name, after) = rest.strip_prefix('"')?.split_once('"')?;
    let is_name = hcl_edit::Ident::try_new(name).is_ok() && after.trim_start().starts_with(['=', '"', '{']);
    is_name.then(|| (start..start + name.len() + 2, format!(" {name} ")))
}

/// Roughly, whether the parser would recurse too far: into brackets, or along a row of signs.
fn is_too_deep(text: &str) -> bool {
    let mut depths = text.bytes().scan(0usize, |depth, byte| {
        match byte {
            b'{' | b'[' | b'(' => *depth += 1,
            b'}' | b']' | b')' => *depth = depth.saturating_sub(1),
            _ => {}
        }
        Some(*depth)
    });
    depths.any(|depth| depth > JSON_DEPTH) || text.split(|c| c != '-' && c != '!').any(|signs| signs.len() > 500)
}
