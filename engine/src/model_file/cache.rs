//! The compiled models that a file has given, so that an experiment with other numbers needs no new compilation.

use crate::{Compiled, Error};
use cellmlc_compiler::analyse::Override;
use cellmlc_compiler::flatten::{FlatModel, Origin};
use cellmlc_compiler::model::{Flattened, Options};
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};

/// A loop over expressions would otherwise keep machine code without end.
const MOST_KEPT: usize = 32;
const ATTEMPTS_TO_LOCK: u32 = 1000;

/// The one that was used last comes first. Each has the text of its options, which covers every field of them.
type Entries = VecDeque<(String, Arc<Compiled>)>;

#[derive(Default)]
pub(super) struct Cache(Mutex<Entries>);

impl Cache {
    /// Most parameters and states can be set without a word to the compiler, so one model serves whichever are set.
    pub fn compile(&self, flattened: &Flattened, options: &Options) -> Result<Arc<Compiled>, Error> {
        let key = format!("{options:?}");
        if let Some(model) = self.find(&key) {
            return Ok(model);
        }
        let is_needless = |(name, change): &&(String, Override)| {
            *change == Override::Settable && has_number(flattened, options, name)
        };
        let (needless, needed): (Vec<_>, Vec<_>) = options.overrides.iter().partition(is_needless);
        if !needless.is_empty() {
            let general = Options { overrides: needed.into_iter().cloned().collect(), ..options.clone() };
            // A number may turn out to be only a first guess at what an equation gives.
            if let Ok(model) = self.compile(flattened, &general)
                && needless.iter().all(|(name, _)| model.setting(name).is_ok())
            {
                return Ok(model);
            }
        }
        let model = Arc::new(flattened.compile(options).map_err(Error::of_report)?);
        if let Some(mut entries) = self.lock() {
            entries.push_front((key, model.clone()));
            entries.truncate(MOST_KEPT);
        }
        Ok(model)
    }

    fn find(&self, key: &str) -> Option<Arc<Compiled>> {
        let mut entries = self.lock()?;
        let position = entries.iter().position(|(known, _)| known == key)?;
        let entry = entries.remove(position)?;
        let model = entry.1.clone();
        entries.push_front(entry);
        Some(model)
    }

    /// It is held only for an instant. But after a fork, the thread that held it may be gone, so nothing waits for ever.
    fn lock(&self) -> Option<MutexGuard<'_, Entries>> {
        for _ in 0..ATTEMPTS_TO_LOCK {
            if let Ok(entries) = self.0.try_lock() {
                return Some(entries);
            }
            std::thread::yield_now();
        }
        None
    }
}

/// Whether the model itself gives this variable a plain number, which the experiment leaves in place.
fn has_number(flattened: &Flattened, options: &Options, name: &str) -> bool {
    let FlatModel { catalogue, variables, graph, .. } = &flattened.flat;
    let amendments = &options.amendments;
    if amendments.definitions.iter().any(|(defined, _)| defined == name.trim()) {
        return false;
    }
    let variable_of =
        |name: &str| catalogue.has(name).then(|| catalogue.find(name).ok())?.map(|id| catalogue[id].variable);
    let Some(variable) = variable_of(name) else { return false };
    let declared = &variables[variable.index()];
    let is_replaced = amendments.replacements.iter().any(|(other, _)| variable_of(other) == Some(variable));
    let is_number = declared.initial.is_some_and(|initial| graph.value(initial).is_some());
    declared.origin == Origin::Declared && is_number && !is_replaced
}
