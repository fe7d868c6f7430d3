//! The model: what a read may give, after the writes that came before it or ran beside it.
//!
//! A read may give the value of any write that began before the read ended, unless a later write had been acknowledged
//! before the read began. Deleting is a write of no value, and every entry starts out deleted.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::operations::Entry;

#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Read(Option<String>),
    Wrote(Option<String>),
    /// The write failed or was killed, so it may have taken effect or not.
    MayHaveWritten(Option<String>),
    Nothing,
}

#[derive(Debug)]
pub struct Event {
    pub start: u64,
    pub end: u64,
    pub entry: Option<Entry>,
    pub effect: Effect,
    pub description: String,
}

#[derive(Default)]
pub struct History {
    clock: AtomicU64,
    events: Mutex<Vec<Event>>,
}

impl History {
    pub fn now(&self) -> u64 {
        self.clock.fetch_add(1, SeqCst) + 1
    }

    /// A write that wasn't acknowledged may be on its way to the backend until `settle`.
    pub fn add(&self, start: u64, entry: Option<Entry>, effect: Effect, description: String) {
        let end = if matches!(effect, Effect::MayHaveWritten(_)) { u64::MAX } else { self.now() };
        self.events.lock().unwrap().push(Event { start, end, entry, effect, description });
    }

    pub fn settle(&self) {
        let now = self.now();
        self.events.lock().unwrap().iter_mut().for_each(|event| event.end = event.end.min(now));
    }

    pub fn check(&self, description: &str) {
        let events = self.events.lock().unwrap();
        let Some(read) = events.iter().find(|event| !is_allowed(event, &events)) else { return };
        let related = events.iter().filter(|event| event.entry.is_none() || event.entry == read.entry);
        let line = |it: &Event| format!("{:4}-{:<4} {}: {:?}\n", it.start, it.end, it.description, it.effect);
        panic!("{description}: no write explains\n{}after\n{}", line(read), related.map(line).collect::<String>());
    }
}

fn is_allowed(read: &Event, events: &[Event]) -> bool {
    let Effect::Read(seen) = &read.effect else { return true };
    let of_entry = || events.iter().filter(|event| event.entry == read.entry);
    let is_replaced = |end: u64| {
        of_entry().any(|later| matches!(later.effect, Effect::Wrote(_)) && end < later.start && later.end < read.start)
    };
    let gives_it = |write: &Event| match &write.effect {
        Effect::Wrote(value) | Effect::MayHaveWritten(value) => value == seen && write.start < read.end,
        _ => false,
    };
    (seen.is_none() && !is_replaced(0)) || of_entry().any(|write| gives_it(write) && !is_replaced(write.end))
}

#[test]
fn the_model_refuses_a_lost_a_forgotten_and_a_made_up_value() {
    let value = |text: &str| Some(text.to_owned());
    let allows = |writes: &[(u64, u64, Effect)], seen: Option<String>| {
        let event = |(start, end, effect)| Event { start, end, effect, entry: None, description: String::new() };
        is_allowed(&event((10, 12, Effect::Read(seen))), &writes.iter().cloned().map(event).collect::<Vec<_>>())
    };
    let stored = (1, 2, Effect::Wrote(value("a")));
    let then = |start, end, effect| [stored.clone(), (start, end, effect)];
    assert!(allows(&[], None) && !allows(&[], value("a")));
    assert!(!allows(&then(3, 4, Effect::Nothing), None));
    assert!(!allows(&then(3, 4, Effect::Wrote(None)), value("a")));
    assert!(allows(&then(3, 11, Effect::Wrote(None)), value("a")) && allows(&then(3, 11, Effect::Wrote(None)), None));
    assert!(["a", "b"].iter().all(|seen| allows(&then(3, 4, Effect::MayHaveWritten(value("b"))), value(seen))));
    assert!(!allows(&then(13, 14, Effect::Wrote(value("b"))), value("b")));
}
