//! From a server's name to its URLs (U-NAPTR), and from a URL's host to its addresses.

mod memory;
mod naptr;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use hickory_resolver::TokioResolver;
use hickory_resolver::proto::rr::{Name, RData, RecordType};
use ng112_lost::ServerName;
use ng112_runtime::Context;
use tokio::time::{Instant, timeout};

pub use self::memory::Lack;
use self::memory::{MAX_TTL, Memory, Outcome, PATIENCE};
pub use self::naptr::Application;
use self::naptr::{Protocols, Rule};
use crate::metrics::Outcomes;
use crate::{ClientConfig, Endpoint, SetupError};

/// One query to the DNS. It leaves room to ask twice.
const STEP_TIMEOUT: Duration = Duration::from_millis(1100);
/// The names that one discovery may visit through records without a flag.
const MAX_STEPS: usize = 8;
const MAX_URLS: usize = 8;
const MAX_ADDRESSES: usize = 16;

/// The DNS, as a LoST or HELD client uses it. Its clones share what it remembers.
#[derive(Clone)]
pub struct Discovery(Arc<Shared>);

struct Shared {
    dns: TokioResolver,
    protocols: Protocols,
    urls: Memory<Endpoint>,
    addresses: Memory<IpAddr>,
    lookups: Outcomes,
}

impl Discovery {
    /// Sends nothing, and needs no runtime.
    pub fn new(config: &ClientConfig, application: Application) -> Result<Self, SetupError> {
        Ok(Self(Arc::new(Shared {
            dns: ng112_runtime::dns::resolver(&config.dns_servers).map_err(|error| SetupError::new(&error))?,
            protocols: Protocols { application, https: true, http: !config.https_only },
            urls: Memory::new(),
            addresses: Memory::new(),
            lookups: Outcomes::new(&["found", "nothing", "failed"]),
        })))
    }

    pub(crate) fn register_metrics(&self, context: &Context) {
        self.0.lookups.register(context, "lost_discoveries", "U-NAPTR look-ups");
    }

    pub(crate) fn knows(&self, server: &ServerName) -> bool {
        self.0.urls.knows(server.as_str())
    }

    /// The server's URLs, best first. An expired answer is not waited for at the cost of the query's `deadline`.
    pub async fn urls(&self, server: &ServerName, deadline: Instant) -> Result<Arc<[Endpoint]>, Lack> {
        // A search domain must not make one server of another.
        let name = Name::from_ascii(format!("{server}.")).map_err(|_| Lack::Nothing)?;
        let patience = deadline.saturating_duration_since(Instant::now()) / 4;
        self.0.urls.get(server.as_str(), patience, || Arc::clone(&self.0).walk(name)).await
    }

    /// The host's addresses.
    pub async fn addresses(&self, host: &str) -> Result<Arc<[IpAddr]>, Lack> {
        self.0.addresses.get(host, PATIENCE, || Arc::clone(&self.0).look_up(host.to_owned())).await
    }
}

impl Shared {
    /// Depth first, so that the URLs behind a record without a flag take that record's rank.
    async fn walk(self: Arc<Self>, name: Name) -> Outcome<Endpoint> {
        let (mut urls, mut visited, mut failed) = (Vec::new(), Vec::new(), false);
        let mut until = Instant::now() + MAX_TTL;
        let mut rules = vec![Rule::Next(name, self.protocols)];
        while let Some(rule) = rules.pop().filter(|_| urls.len() < MAX_URLS) {
            let (name, protocols) = match rule {
                Rule::Url(url) => {
                    urls.extend((!urls.contains(&url)).then_some(url));
                    continue;
                }
                Rule::Next(name, protocols) => (name, protocols),
            };
            if visited.len() == MAX_STEPS || visited.contains(&(name.clone(), protocols)) {
                continue;
            }
            visited.push((name.clone(), protocols));
            match timeout(STEP_TIMEOUT, self.dns.lookup(name, RecordType::NAPTR)).await {
                Ok(Ok(lookup)) => {
                    until = until.min(lookup.valid_until().into());
                    let records = lookup.answers().iter().filter_map(|record| match &record.data {
                        RData::NAPTR(naptr) => Some(naptr),
                        _ => None,
                    });
                    rules.extend(naptr::rules(records, protocols).into_iter().rev());
                }
                Ok(Err(error)) if error.is_no_records_found() => {}
                _ => failed = true,
            }
        }
        let (label, outcome) = match (failed, urls.is_empty()) {
            (true, _) => ("failed", Outcome::Failed(urls.into())),
            (false, true) => ("nothing", Outcome::Nothing),
            (false, false) => ("found", Outcome::Found { records: urls.into(), until }),
        };
        self.lookups.count(label);
        outcome
    }

    async fn look_up(self: Arc<Self>, host: String) -> Outcome<IpAddr> {
        // Search domains, and a server that drops the query for one IP version, may each take a step's time.
        match timeout(3 * STEP_TIMEOUT, self.dns.lookup_ip(host)).await {
            Ok(Ok(found)) => Outcome::Found {
                records: found.iter().take(MAX_ADDRESSES).collect(),
                until: found.valid_until().into(),
            },
            Ok(Err(error)) if error.is_no_records_found() => Outcome::Nothing,
            _ => Outcome::Failed(Arc::default()),
        }
    }
}
