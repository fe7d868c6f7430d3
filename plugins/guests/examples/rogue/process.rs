//! Looking into the host's process, and ending its own.

use std::hint::black_box;

use credbay_sdk::{Error, Result, variable, variables};
use wasip2::cli::{environment, exit, stdin};

pub fn attempt(words: &[&str]) -> Option<Result<String>> {
    Some(Ok(match *words {
        ["variables"] => {
            let mut all: Vec<_> = (variables().iter()).map(|(name, value)| format!("{name}={value}")).collect();
            all.sort();
            format!("[{}]", all.join(" "))
        }
        ["variable", name] => return Some(variable(name).ok_or_else(|| Error::other("it is unset"))),
        ["surroundings"] => {
            let input = stdin::get_stdin().blocking_read(100).unwrap_or_default();
            format!("{:?} {:?} {input:?}", environment::get_arguments(), environment::initial_cwd())
        }
        ["abort"] => std::process::abort(),
        ["panic"] => panic!("the plugin's own words"),
        ["recurse"] => descend(0).to_string(),
        ["quit", how] => {
            exit::exit(if how == "well" { Ok(()) } else { Err(()) });
            "still running".to_owned()
        }
        _ => return None,
    }))
}

fn descend(depth: u64) -> u64 {
    if black_box(depth) == u64::MAX {
        return 0;
    }
    black_box(descend(depth + 1))
}
