//! What credbay prints and logs: on a terminal, and never a secret.

mod leaks;
mod matrix;
mod terminal;
