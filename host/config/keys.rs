//! The options of the config, the project's file and the policy. The parsers accept exactly these, and the JSON Schemas
//! are made from them.

use Shape::{Any, Boolean, Choice, Duration, Integer, List, Map, OneOf, Source, Table, Text};

#[derive(Clone, Copy)]
pub struct Key {
    pub name: &'static str,
    pub shape: Shape,
    pub help: &'static str,
}

/// What an option's value may be.
#[derive(Clone, Copy)]
pub enum Shape {
    Text,
    Boolean,
    /// With the least and the greatest that it may be.
    Integer(i64, i64),
    Duration,
    Choice(&'static [&'static str]),
    /// Text, or a table with the options of the file's sources.
    Source,
    List(&'static Shape),
    /// A table whose names are the user's to choose.
    Map(&'static Shape),
    Table(&'static [Key]),
    OneOf(&'static [Shape]),
    /// A plugin describes it.
    Any,
}

impl AsRef<str> for Key {
    fn as_ref(&self) -> &str {
        self.name
    }
}

pub fn names(keys: &[Key]) -> impl Iterator<Item = &'static str> + Clone + use<'_> {
    keys.iter().map(|key| key.name)
}

/// Defines an array of options, whose length the parsers' patterns are checked against.
macro_rules! keys {
    ($($table:ident { $($name:literal: $shape:expr, $help:literal;)* })*) => {
        $(pub const $table: [Key; [$($name),*].len()] = [$(Key { name: $name, shape: $shape, help: $help }),*];)*
    };
}

const TEXTS: Shape = List(&Text);
const VERSION: Shape = Integer(1, 1);

keys! {
    CONFIG {
        "version": VERSION, "The version of this file's format.";
        "include": List(&OneOf(&[Text, Table(&INCLUDE)])), "Further files, which are laid over this one.";
        "fallback": TEXTS, "The stores that are asked, in order, about a host that no store claims.";
        "audit": OneOf(&[Boolean, Table(&AUDIT)]), "Whether there is an audit log, and how much of it is kept.";
        "key": Table(&KEY_RING), "Where the key ring is kept: in the keychain, or in a source.";
        "stores": Map(&Table(&STORE)), "The stores, by name.";
    }
    INCLUDE {
        "path": Text, "The file to include.";
        "under": Text, "Include it only while the working directory is in this folder.";
    }
    AUDIT {
        "max_mib": Integer(1, 100_000), "The size at which the log is rotated.";
        "files": Integer(1, 100), "How many files are kept.";
    }
    KEY_RING {
        "keychain": Boolean, "Keep the key ring in the OS keychain.";
        "env": Text, "The variable that holds it.";
        "file": Source, "The file that holds it.";
        "command": List(&Source), "The program that prints it, and its arguments.";
        "first": List(&Source), "The first of these that is set.";
        "join": List(&Source), "These, one after another.";
        "field": Text, "Take this field of a JSON value.";
        "pointer": Text, "The older name of `field`.";
        "base64": Boolean, "Decode the value.";
        "unless": List(&Source), "Leave it unset if one of these is set.";
        "variables": Map(&Source), "Variables for the command.";
    }
    STORE {
        "plugin": OneOf(&[Text, Table(&PLUGIN)]), "A bundled plugin's name, or another plugin and its SHA-256.";
        "extends": Text, "Take that store's plugin, settings, tls, allow and timeout, and share its login.";
        "hosts": TEXTS, "The hosts that it serves, such as registry.example or *.corp.example.";
        "read_only": Boolean, "Never write to it.";
        "timeout": Duration, "How long each call to its plugin may take.";
        "seal": Boolean, "Encrypt values before the plugin sees them.";
        "seal_context": Text, "Bind encrypted values to this text, so that a copy opens in no other store.";
        "personal": Boolean, "Whether only you read it.";
        "ask_first": TEXTS, "The stores that are asked first about its hosts, and that take your own tokens.";
        "cache": Duration, "For how long an answer is served without asking the backend.";
        "offline": Duration, "How old an answer may be that is served while the backend is down.";
        "gocd": OneOf(&[Boolean, Table(&GOCD)]), "Let GoCD read it.";
        "username": Text, "The user name for git and Docker, where a token has none.";
        "git_urls": TEXTS, "Serve git only for the repositories under these URLs.";
        "settings": Map(&Any), "The plugin's settings.";
        "tls": Table(&TLS), "How its connections are made.";
        "allow": Table(&ALLOW), "What the plugin may reach.";
    }
    PLUGIN {
        "path": Text, "The plugin's file.";
        "from": Text, "Where `credbay plugin sync` fetches it.";
        "artifact": Text, "The digest of its artifact in a registry, which leads to its signatures when the tag has moved.";
        "sha256": Text, "Only a file with this SHA-256 runs.";
    }
    GOCD {
        "form": TEXTS, "The settings that GoCD's form may fill in.";
    }
    TLS {
        "ca": Source, "The certificates to trust in place of the system's, as a path or as PEM.";
        "cert": Source, "The client certificate.";
        "key": Source, "The client certificate's private key.";
        "server_name": Source, "The name to expect in the server's certificate.";
        "proxy": Source, "The proxy's URL.";
        "origins": OneOf(&[List(&Source), Source]), "The origins that this table is for.";
    }
    ALLOW {
        "http": TEXTS, "The origins that it may send requests to.";
        "plain_http": TEXTS, "The origins that it may reach without TLS.";
        "requests": List(&Table(&REQUEST)), "The paths that it may send requests to, with a login that it can't read.";
        "env": TEXTS, "The variables that it may read, as NAME or PREFIX*.";
        "data": Boolean, "Give it a private folder.";
        "dirs": List(&Table(&DIRECTORY)), "The folders that it may use.";
        "unix": Map(&Text), "Unix sockets, by the host name that the plugin knows them by.";
        "programs": Map(&TEXTS), "The commands that it may run, by name.";
    }
    REQUEST {
        "url": Text, "This origin, and only the paths under this one.";
        "methods": TEXTS, "The HTTP methods. Without it, all of them.";
        "headers": Map(&Source), "The headers that credbay adds to each request.";
    }
    DIRECTORY {
        "path": Text, "The folder on this machine.";
        "at": Text, "The plugin's name for it.";
        "write": Boolean, "Whether the plugin may write there.";
    }
    SOURCE {
        "env": Text, "A variable.";
        "file": Source, "A file's text.";
        "command": List(&Source), "What this program prints.";
        "secret": Text, "A secret in another store, as STORE:KEY.";
        "setting": Text, "Another setting of this store.";
        "given": Text, "A setting's name, if the config sets that setting.";
        "first": List(&Source), "The first of these that is set.";
        "join": List(&Source), "These, one after another.";
        "field": Text, "Take this field of a JSON value: a name, or a JSON Pointer.";
        "pointer": Text, "The older name of `field`.";
        "base64": Boolean, "Decode the value.";
        "contains": TEXTS, "Leave it unset unless it holds one of these texts.";
        "absolute": OneOf(&[Boolean, Choice(&["list"])]), "Start this path, or each in this list, at the working directory.";
        "beside": Source, "A relative path to the file or the program starts at the folder of this file.";
        "if": List(&Source), "Leave it unset unless all of these are set.";
        "optional": Boolean, "Leave it unset if it fails.";
        "unless": List(&Source), "Leave it unset if one of these is set.";
        "variables": Map(&Source), "Variables for the command.";
        "arguments": List(&Source), "Further arguments, made from settings. A JSON list gives several.";
        "more_variables": Source, "Further variables, as a JSON list of names and values.";
        "hint": Text, "What to do if the command fails.";
        "cache": Duration, "For how long the command's output is kept.";
        "expires": Text, "A JSON Pointer to the time at which the command's output expires.";
    }
    PROJECT {
        "version": VERSION, "The version of this file's format.";
        "environments": Map(&Table(&ENVIRONMENT)), "What `-e NAME` lays over the rest, option by option.";
    }
    ENVIRONMENT {
        "hosts": TEXTS, "Set each host's TF_TOKEN_ variable.";
        "netrc": TEXTS, "Put each host's token in a private netrc file.";
        "aws": Text, "Give AWS's tools these credentials, as STORE:KEY.";
        "google": Text, "Give Google's tools this access token, as STORE:KEY.";
        "mask": Boolean, "Hide the secrets in the command's output.";
        "unset": TEXTS, "The variables that the command must not inherit.";
        "env": Map(&OneOf(&[Source, Boolean, Integer(i64::MIN, i64::MAX)])), "Variables. A name that ends in * gives one for each field of a JSON value.";
        "files": Map(&Source), "Variables that hold the path of a private file with the value.";
    }
    PROJECT_SOURCE {
        "secret": Text, "A secret, as STORE:KEY.";
        "host": Text, "A host's token.";
        "env": Text, "A variable.";
        "first": List(&Source), "The first of these that is set. If none is, the variable is left unset.";
        "join": List(&Source), "These, one after another.";
        "field": Text, "Take this field of a JSON value: a name, or a JSON Pointer.";
        "pointer": Text, "The older name of `field`.";
        "base64": Boolean, "Decode the value.";
    }
    PROJECT_FILE {
        "name": Text, "Under [files]: the file's name.";
    }
    POLICY {
        "version": VERSION, "The version of this file's format.";
        "plugins": TEXTS, "The SHA-256 of each third-party plugin that may run.";
        "revoked": TEXTS, "The SHA-256 of each plugin that must not run.";
        "deny": List(&Choice(&GRANTS)), "The kinds of grant that no store gets.";
        "publishers": List(&Table(&PUBLISHER)), "Whose signed plugins may run.";
        "require": List(&Choice(&["seal", "audit", "keychain"])), "What must be switched on.";
        "max_cache": Duration, "The limit for `cache` and `offline`.";
        "locked": TEXTS, "The stores that only the system's config may define or change.";
        "testing": Boolean, "Let `plugin test` run a local build.";
    }
    PUBLISHER {
        "repository": Text, "A repository, or the start of several followed by /*.";
        "key": Text, "The file of the cosign public key.";
    }
}

/// The kinds of grant.
pub const GRANTS: [&str; ALLOW.len()] = {
    let (mut names, mut index) = ([""; ALLOW.len()], 0);
    while index < names.len() {
        names[index] = ALLOW[index].name;
        index += 1;
    }
    names
};
