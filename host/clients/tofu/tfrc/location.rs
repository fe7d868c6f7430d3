//! Where a block is in its file, and how to delete it.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use crate::hcl::Item;

/// One block, or several that the CLIs merge.
#[derive(Clone)]
pub struct Location {
    pub path: PathBuf,
    pub is_in_json: bool,
    /// The bytes, the first line and the last line of each block.
    spans: Vec<(Range<usize>, usize, usize)>,
    /// Whether deleting those lines would take anything else along.
    shares_a_line: bool,
}

impl Location {
    pub(super) fn of(path: &Path, text: &str, is_in_json: bool, blocks: &[&Item]) -> Self {
        let span = |block: &&Item| {
            let last = block.line + text[block.span.clone()].matches('\n').count();
            (block.span.clone(), block.line, last)
        };
        let has_own_lines = |block: &&Item| {
            let before = text[..block.span.start].trim_end_matches([' ', '\t']);
            let after = text[block.span.end..].trim_start_matches([' ', '\t', '\r', ',']);
            (before.is_empty() || before.ends_with('\n'))
                && (after.is_empty() || ["\n", "#", "//"].iter().any(|end| after.starts_with(end)))
        };
        let mut spans: Vec<_> = blocks.iter().map(span).collect();
        spans.sort_by_key(|(bytes, ..)| bytes.start);
        Self { path: path.to_owned(), is_in_json, spans, shares_a_line: !blocks.iter().all(has_own_lines) }
    }

    /// Where the first block starts, which no other block of the file does.
    pub fn offset(&self) -> usize {
        self.spans.first().map_or(0, |(bytes, ..)| bytes.start)
    }

    /// The advice that removes the blocks and nothing else.
    pub fn deletion(&self) -> String {
        if self.shares_a_line {
            format!("delete the block at {self} (keep what shares a line with it)")
        } else {
            format!("delete {self}")
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let range = |(_, first, last): &(_, usize, usize)| {
            if first == last { first.to_string() } else { format!("{first}-{last}") }
        };
        let mut ranges: Vec<_> = self.spans.iter().map(range).collect();
        ranges.dedup();
        let ranges = ranges.join(" and ");
        let noun = if ranges.contains(['-', ' ']) { "lines" } else { "line" };
        write!(f, "{noun} {ranges} of {}", self.path.display())
    }
}

/// Cuts members out of JSON objects, each with one comma.
pub(super) fn cut_members<'a>(json: &str, members: impl Iterator<Item = &'a Location>) -> Zeroizing<String> {
    let mut members: Vec<_> = members.flat_map(|location| &location.spans).map(|(bytes, ..)| bytes).collect();
    members.sort_by_key(|bytes| bytes.start);
    let mut text = Zeroizing::new(json.to_owned());
    for member in members.iter().rev() {
        let before = text[..member.start].trim_end();
        let after = text[member.end..].trim_start();
        let cut = if before.ends_with(',') {
            before.len() - 1..member.end
        } else if let Some(next) = after.strip_prefix(',') {
            member.start..text.len() - next.trim_start().len()
        } else {
            before.len()..text.len() - after.len()
        };
        text.replace_range(cut, "");
    }
    text
}
