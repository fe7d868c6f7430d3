//! The programs that ask credbay: finding, changing, checking and importing their own files.

pub mod binary;
pub mod docker;
pub mod finding;
pub mod git;
pub mod gocd;
pub mod import;
pub mod login;
mod program;
pub mod report;
pub mod tofu;

/// The label of the `credentials_helper` block, and the end of each helper's file name.
const NAME: &str = "credbay";
