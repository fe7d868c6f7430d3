//! The programs that ask credbay: finding, changing, checking and importing their own files.

pub mod binary;
pub mod docker;
pub mod dotenv;
pub mod finding;
pub mod git;
pub mod gocd;
pub mod import;
pub mod logins;
mod program;
pub mod report;
pub mod tofu;

pub use binary::Binary;
pub use finding::{Finding, Level, shell_word};
pub use report::Report;

/// The label of the `credentials_helper` block, and the end of each helper's file name.
pub const NAME: &str = "credbay";
