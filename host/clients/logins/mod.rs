//! What git and Docker share: importing their logins, and reporting on them.

pub mod diagnose;
pub mod import;
