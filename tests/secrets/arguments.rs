//! `secret`: what it refuses to overwrite, and what it never repeats.

use crate::support::{Home, Outcome, home_with, put, read};

fn set(home: &Home, words: &[&str], input: &str) -> Outcome {
    home.credbay(["secret", "set", "--store"]).args(words).stdin(input).run()
}

#[test]
fn empty_input_replaces_no_value_in_a_store_that_serves_hosts_unless_forced() {
    let home = home_with("stores.other.plugin = 'file'");
    home.store("a.example", "t").silent();
    for input in ["", "\n"] {
        set(&home, &["local", "https://a.example/"], input).fails("--force");
        home.get("a.example").token("t");
    }
    set(&home, &["local", "a.example", "--force"], "").silent();
    read(&home, "local", "a.example").ok().stdout_is("");
    set(&home, &["local", "new"], "").silent();
    put(&home, "other", "k", "v");
    set(&home, &["other", "k"], "").silent();
}

#[test]
fn a_secret_in_a_wrong_argument_is_never_repeated() {
    let home = home_with("stores.other.plugin = 'file'");
    let lines = [
        "exec --env T=@ -- true",
        "exec --env @ -- true",
        "exec --host @ -- true",
        "exec --netrc @ -- true",
        "exec --secret @ -- true",
        "exec --secret T=@ -- true",
        "exec --secret T=@:k -- true",
        "exec --secret T=local:@ -- true",
        "exec --secret-file T=@ -- true",
        "exec --secrets @ -- true",
        "exec --mask=@ -- true",
        "exec --@ -- true",
        "exec @",
        "exec -- T=@ true",
        "exec --mask -- @",
        "secret @",
        "secret get --store local @",
        "secret get --store @ k",
        "secret set --store local k @",
        "secret set --store local k --force=@",
        "secret set --store env k=@",
        "secret rm --store env @",
        "secret list --store @",
        "secret copy local:@ other",
        "secret move local:k @",
        "key @",
        "key move @",
        "key rotate @",
        "key import @",
        "state-key new @",
        "state-key list local:@",
    ];
    for (secret, telltale) in
        [("hvs.CAESIJx9Qz7", "caesijx9qz7"), ("ghp_s3cr3tvalue", "s3cr3t"), ("c2VjcmV0Cg==", "c2vjcmv0")]
    {
        for line in lines {
            let outcome = home.credbay(line.replace('@', secret).split(' ')).run().failed();
            assert!(!(outcome.stdout.clone() + &outcome.stderr).to_lowercase().contains(telltale), "{outcome}");
        }
    }
    let pem = "-----BEGIN KEY-----\nabc";
    home.credbay(["secret", "set", "--store", "local", "k", pem]).run().code(2).hides("BEGIN");
}
