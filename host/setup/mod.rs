//! Setting a machine up for its clients, and checking the whole of that set-up.

pub mod doctor;
pub mod install;
