//! Joins a plugin's traits to the component's exports.

use std::marker::PhantomData;

use crate::wit::types::{Context, Error as WitError, Setting};
use crate::wit::{actions, leases, store};
use crate::{Actions, Error, Leases, Lifetime, Problem, Result, Settings, Store, clock, system};

/// Makes a [`Store`] this component's plugin: `export!(Acme)`, or `export!(Acme, actions)` if it
/// also implements [`Actions`].
#[macro_export]
macro_rules! export {
    ($store:ty) => {
        const _: () = {
            type CredbayPlugin = $crate::__bindings::Exported<$store>;
            $crate::__bindings::store::export_store!(
                CredbayPlugin with_types_in $crate::__bindings::store
            );
        };
    };
    ($store:ty, actions) => {
        $crate::export!($store);
        const _: () = {
            type CredbayPlugin = $crate::__bindings::Exported<$store>;
            $crate::__bindings::actions::export_actions!(
                CredbayPlugin with_types_in $crate::__bindings::actions
            );
        };
    };
}

/// Exports the plugin's [`Leases`]. It stands beside either form of [`export!`].
#[macro_export]
macro_rules! export_leases {
    ($store:ty) => {
        const _: () = {
            type CredbayPlugin = $crate::__bindings::Exported<$store>;
            $crate::__bindings::leases::__export_leases!(
                CredbayPlugin with_types_in $crate::__bindings::leases
            );
        };
    };
}

/// Exports the plugin's manifest: TOML text with its defaults and the access that it wants, as
/// wit/manifest.wit describes. It stands beside either form of [`export!`].
///
/// ```no_run
/// credbay_sdk::export_manifest!("seal = true");
/// # fn main() {}
/// ```
///
/// A longer one is better kept in a file: `export_manifest!(include_str!("../manifest.toml"))`.
#[macro_export]
macro_rules! export_manifest {
    ($toml:expr) => {
        const _: () = {
            struct CredbayManifest;
            impl $crate::__bindings::manifest::exports::credbay::plugin::manifest::Guest for CredbayManifest {
                fn manifest() -> ::std::string::String {
                    ::std::string::String::from($toml)
                }
            }
            $crate::__bindings::manifest::__export_manifest!(
                CredbayManifest with_types_in $crate::__bindings::manifest
            );
        };
    };
}

/// Carries the generated traits, which can't be implemented for a type of another crate.
pub struct Exported<S>(PhantomData<S>);

fn begin(context: Context) -> Settings {
    system::report_panics();
    clock::start(context.time_left_ms);
    Settings(context.settings)
}

fn call<S: Store, T>(context: Context, work: impl FnOnce(&S) -> Result<T>) -> Result<T, WitError> {
    S::new(&begin(context)).map_err(bad_settings).and_then(|store| work(&store)).map_err(Error::into_wit)
}

fn bad_settings(problems: Vec<Problem>) -> Error {
    let each: Vec<_> = problems.iter().map(|it| format!("setting {it}")).collect();
    Error::invalid(each.join("; "))
}

impl<S: Store> store::Guest for Exported<S> {
    fn describe() -> store::Description {
        system::report_panics();
        S::describe().0
    }

    fn validate(context: Context) -> Result<store::Abilities, Vec<store::Problem>> {
        match S::new(&begin(context)).map(|store| store.abilities()) {
            Ok(can) => Ok(store::Abilities { can_set: can.set, can_delete: can.delete, can_list: can.list }),
            Err(problems) => Err(problems.into_iter().map(Problem::into_wit).collect()),
        }
    }

    fn check(context: Context) -> Result<Vec<String>, WitError> {
        call(context, S::check)
    }

    fn get(context: Context, keys: Vec<String>) -> Result<Vec<store::Entry>, WitError> {
        let entries = call(context, |store: &S| store.get_many(&keys))?;
        Ok(entries.into_iter().map(|entry| entry.0).collect())
    }

    fn exists(context: Context, keys: Vec<String>) -> Result<Vec<String>, WitError> {
        call(context, |store: &S| store.exists(&keys))
    }

    fn set(context: Context, key: String, value: String) -> Result<(), WitError> {
        call(context, |store: &S| store.set(&key, &value))
    }

    fn delete(context: Context, key: String) -> Result<(), WitError> {
        call(context, |store: &S| store.delete(&key))
    }

    fn list_keys(context: Context, cursor: Option<String>) -> Result<store::Page, WitError> {
        let page = call(context, |store: &S| store.list(cursor.as_deref()))?;
        Ok(store::Page { keys: page.keys, next: page.next })
    }
}

impl<S: Actions> actions::Guest for Exported<S> {
    fn list_actions(context: Context) -> Vec<actions::Action> {
        let actions = S::actions(&begin(context));
        actions.into_iter().map(|action| action.0).collect()
    }

    fn run_action(context: Context, name: String, arguments: Vec<Setting>) -> Result<String, WitError> {
        call(context, |store: &S| store.run(&name, &Settings(arguments)))
    }
}

impl<S: Leases> leases::Guest for Exported<S> {
    fn get_terms(context: Context, keys: Vec<String>) -> Result<Option<leases::Terms>, WitError> {
        Ok(call(context, |store: &S| store.terms(&keys))?.map(|terms| terms.0))
    }

    fn issue(context: Context, key: String) -> Result<leases::Lease, leases::Failure> {
        let failure = |error, may_have_issued| leases::Failure { error, may_have_issued };
        let issued = call(context, |store: &S| Ok(store.issue(&key))).map_err(|error| failure(error, false))?;
        issued.map(|lease| lease.0).map_err(|it| failure(it.error.into_wit(), it.may_have_issued))
    }

    fn inspect(context: Context, id: String) -> Result<Option<leases::Lifetime>, WitError> {
        Ok(call(context, |store: &S| store.inspect(&id))?.map(Lifetime::into_wit))
    }

    fn renew(context: Context, id: String) -> Result<Option<leases::Lifetime>, WitError> {
        Ok(call(context, |store: &S| store.renew(&id))?.map(Lifetime::into_wit))
    }

    fn revoke(context: Context, id: String) -> Result<(), WitError> {
        call(context, |store: &S| store.revoke(&id))
    }
}
