//! What git and Docker share: importing their passwords, and reporting on them.

pub mod diagnose;
pub mod import;
