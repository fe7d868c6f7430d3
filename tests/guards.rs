//! The suites that try credbay's guards with rogue plugins, huge input, kills and full disks.

mod support;

mod durability;
mod limits;
mod sandbox;
