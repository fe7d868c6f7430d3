//! GoCD's secrets protocol, through the real binary, the installed JAR and a browser.

mod audit;
mod bridge;
mod cruise_config;
mod doctor;
mod fixtures;
mod form;
mod import;
mod install;
mod lookup;
mod operating;
mod outages;
mod recipes;
mod serve;
mod standalone;
mod upgrades;
mod vault;
mod view;
