//! `[[queue]]`: the desks of a terminating ESRP, by the names that mappings use.

use std::collections::BTreeMap;

use ng112_proxy::Target;
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use ng112_sip::Uri;
use serde::Deserialize;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct QueueKeys {
    name: Spanned<String>,
    targets: Vec<Spanned<Target>>,
    #[serde(default)]
    request_uri: RequestUri,
}

/// What a desk finds in the Request-URI.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum RequestUri {
    #[default]
    Service,
    /// For phones that take only requests for their own address.
    Target,
}

pub(crate) struct Queue {
    pub(crate) name: String,
    pub(crate) targets: Vec<Target>,
}

pub(crate) struct Queues(BTreeMap<String, Queue>);

impl Queues {
    pub(crate) fn read(
        file: &ConfigFile,
        proxy: &ng112_proxy::Config,
        keys: Vec<QueueKeys>,
    ) -> Result<Self, ConfigError> {
        let mut queues = BTreeMap::new();
        for QueueKeys { name: written, targets, request_uri } in keys {
            let read = |target: Spanned<Target>| {
                let span = target.span();
                let target = proxy.reachable(file, target)?;
                match request_uri {
                    RequestUri::Service => Ok(target),
                    RequestUri::Target => {
                        Target::direct(target.uri().trim_end_matches(";lr")).map_err(|error| file.error_at(span, error))
                    }
                }
            };
            let (name, targets) = (key(written.get_ref()), targets.into_iter().map(read).collect::<Result<_, _>>()?);
            if name.is_empty() || queues.insert(name.clone(), Queue { name, targets }).is_some() {
                let cause = format!("the queue name `{}` is empty or used twice", written.get_ref());
                return Err(file.error_at(written.span(), cause));
            }
        }
        Ok(Self(queues))
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Queue> {
        self.0.get(&key(name))
    }

    /// The queue in a URI's user part, whatever its host.
    pub(crate) fn named_by(&self, uri: Uri<'_>) -> Option<&Queue> {
        self.get(&uri.subscriber()?)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Queue> {
        self.0.values()
    }

    pub(crate) fn desks(&self) -> impl Iterator<Item = &Target> {
        self.iter().flat_map(|queue| &queue.targets)
    }
}

impl Queue {
    pub(crate) fn has(&self, desk: &Target) -> bool {
        self.targets.iter().any(|target| target.uri() == desk.uri())
    }
}

/// Mappings are typed by other people than queues are, and a difference in case is never meant.
fn key(name: &str) -> String {
    name.trim().to_lowercase()
}
