//! What a proxy shares with its replicas.

use std::sync::Arc;

use ng112_replicas::{DialogKeys, Replicas};

use crate::engine::Moves;
use crate::{Config, Registrar};

/// The proxy's keys and tables, and its registrar.
#[derive(Clone)]
pub struct State {
    pub(crate) keys: DialogKeys,
    pub(crate) moves: Moves,
    replicas: Replicas,
    registrar: Option<Arc<Registrar>>,
}

impl State {
    /// Opens the tables, so it has to come before [`Replicas::run`].
    pub fn new(config: &Config, keys: DialogKeys, replicas: &Replicas) -> Self {
        let registrar = |own| Arc::new(Registrar::new(own, config.listeners(), keys.clone(), replicas));
        let registrar = config.registrar.clone().map(registrar);
        Self { keys, moves: Moves::new(replicas), replicas: replicas.clone(), registrar }
    }

    /// The registrar, if the configuration has a `[registrar]`.
    pub fn registrar(&self) -> Option<&Arc<Registrar>> {
        self.registrar.as_ref()
    }

    /// The SIP URI of this very replica; empty if it has none.
    pub(crate) fn own_uri(&self) -> &str {
        self.replicas.own_uri()
    }
}
