//! `state-key`: the state keys that encrypt OpenTofu's state and plans.

use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};

use crate::config::{KeyLocation, Selection};
use crate::protocols::state_key;
use crate::secrets::Untrusted;
use crate::stores::{Reference, StateKeys, Store, Stores, transfer};
use crate::terminal::console;
use crate::text::counted;

const REWRITING: &str = "\
Old state keys stay, and still open what they encrypted. OpenTofu uses the new state key whenever it next writes.
It doesn't write remote state that hasn't changed. To have that rewritten now, run this in each workspace:

  tofu state pull | jq '.serial += 1' | tofu state push -";

#[derive(Subcommand)]
pub enum StateKeyCommand {
    /// Make the first state key under a name, and print the `encryption` block that uses it
    #[command(after_help = "Example:\n  credbay state-key new prod-keys:prod")]
    New(Target),
    /// Print the `encryption` block of a name that has a state key
    #[command(
        after_help = "Example:\n  block=$(credbay state-key show prod-keys:prod) && echo \"$block\" > encryption.tf"
    )]
    Show(Target),
    /// Add a state key that encrypts from now on, and keep the old ones
    Rotate(Target),
    /// List the ids of a name's state keys, never the state keys themselves
    List(Target),
    /// Copy a name's state keys to another store, and nothing else; run it again after each rotation
    #[command(after_help = "Example:\n  credbay state-key copy local:prod backup")]
    Copy {
        #[command(flatten)]
        from: Target,
        /// The store to copy them to
        to: String,
    },
    /// Answer as OpenTofu's external key provider
    Provide(Target),
}

#[derive(Args)]
pub struct Target {
    /// The store that holds the state keys, and their name in it
    #[arg(value_name = "STORE:NAME")]
    target: String,
}

impl StateKeyCommand {
    pub fn run(self, selection: &Selection) -> Result<()> {
        let (Self::New(target)
        | Self::Show(target)
        | Self::Rotate(target)
        | Self::List(target)
        | Self::Provide(target)
        | Self::Copy { from: target, .. }) = &self;
        let target = &target.target;
        if matches!(self, Self::Provide(_)) {
            let streams = &mut console::streams();
            return state_key::provide(selection, streams, |stores| open(stores, target).map(|(_, keys)| keys));
        }
        let stores = Stores::for_command(selection)?;
        let (store, keys) = open(&stores, target)?;
        match &self {
            Self::Copy { to, .. } => {
                let to = stores.store(to)?;
                let copied = transfer::copy_state_keys(&keys, &store, &to).context("can't copy the state key")?;
                console::say(format_args!(
                    "The store `{}` has the {} of that name.",
                    to.config.name,
                    counted(copied, "state key")
                ))
            }
            Self::New(_) => {
                // A killed run may have left a state key without the pointer. It stays, as older ones do.
                ensure!(
                    !keys.has_pointer()?,
                    "that name has a state key already; `credbay state-key show` prints its block, and `rotate` adds \
                     another"
                );
                let id = keys.add().context("can't make the state key")?;
                console::tell(format_args!(
                    "Made the state key {id} in `{}`. Use it with this block:",
                    store.config.name
                ));
                console::reveal(encryption_block(selection, &stores, target))?;
                warn_of_loss(&stores, &store, target)
            }
            Self::Show(_) => {
                ensure!(keys.exist()?, keys.missing());
                console::reveal(encryption_block(selection, &stores, target))
            }
            Self::Rotate(_) => {
                ensure!(keys.exist()?, keys.missing());
                let id = keys.add().context("can't rotate the state key")?;
                console::say(format_args!("Added the state key {id}.\n{REWRITING}"))?;
                warn_of_loss(&stores, &store, target)
            }
            _ => list(&keys),
        }
    }
}

fn open<'a>(stores: &'a Stores, target: &str) -> Result<(Store<'a>, StateKeys<'a>)> {
    let reference = Reference::parse(target).context("write the state key as STORE:NAME, such as prod-keys:prod")?;
    let store = stores.store(&reference.store)?;
    Untrusted::name(&reference.key).withhold();
    let keys = StateKeys::new(&store, &reference.key)?;
    Ok((store, keys))
}

fn list(keys: &StateKeys<'_>) -> Result<()> {
    let (newest, ids) = (keys.newest()?, keys.ids()?);
    if ids.is_none() {
        console::tell("This store or login can't list its keys, so only the newest is shown.");
    }
    let older: Vec<_> = ids.into_iter().flatten().filter(|id| Some(id) != newest.as_ref()).collect();
    if older.is_empty() && newest.is_none() {
        return Err(keys.missing());
    }
    older.iter().try_for_each(console::say)?;
    let newest = newest.context("no state key is marked as the newest; `credbay state-key rotate` adds one")?;
    keys.key(&newest)?;
    console::say(format_args!("{newest}  (newest)"))
}

fn warn_of_loss(stores: &Stores, store: &Store<'_>, target: &str) -> Result<()> {
    let name = &store.config.name;
    if !store.may_span_machines()? {
        console::tell(format_args!(
            "Warning: the only copy of this state key is on this machine, in `{name}`, and the state is lost with it. \
             Copy it to a store elsewhere with `credbay state-key copy {target} OTHER`."
        ));
    } else if store.config.seal && !matches!(stores.config.key, KeyLocation::Source(_)) {
        console::tell(format_args!(
            "Warning: `{name}` is encrypted, so this state key opens only with the key ring on this machine. Keep a \
             backup of what `credbay key export` prints."
        ));
    }
    Ok(())
}

/// The flags that chose this config go into the block, since OpenTofu's call has to find the same store.
fn encryption_block(selection: &Selection, stores: &Stores, target: &str) -> String {
    let config = stores.config.paths.config_file.to_string_lossy();
    let mut command = vec!["credbay"];
    command.extend(selection.config.iter().flat_map(|_| ["--config", &config]));
    command.extend(selection.profile.iter().flat_map(|profile| ["--profile", profile]));
    command.extend(["state-key", "provide", target]);
    let quoted = |word: &str| serde_json::Value::from(word).to_string().replace("${", "$${").replace("%{", "%%{");
    let command = command.into_iter().map(quoted).collect::<Vec<_>>().join(", ");
    format!(
        r#"terraform {{
  encryption {{
    key_provider "external" "credbay" {{
      command = [{command}]
    }}
    method "aes_gcm" "credbay" {{
      keys = key_provider.external.credbay
    }}
    state {{
      method = method.aes_gcm.credbay
    }}
    plan {{
      method = method.aes_gcm.credbay
    }}
  }}
}}
"#
    )
}
