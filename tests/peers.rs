//! The suites that run credbay with the real programs that it serves and asks.

mod support;

mod backends;
mod caching;
mod clouds;
mod doctor;
mod gocd;
mod keys;
mod leases;
mod logins;
mod manual;
mod model;
mod network;
mod opentofu;
mod output;
mod people;
mod plugins;
mod rollout;
mod runs;
mod system;
mod vault;
