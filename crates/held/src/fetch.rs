//! One request through its redirects, each step by the way that its origin deserves.

use std::collections::HashMap;
use std::sync::{Arc, PoisonError, RwLock};

use ng112_location::held::Answer;
use ng112_resolver::{Address, ClientConfig, Endpoint, Lack, SetupError};
use tokio::time::{Instant, sleep};

use crate::guard::Guard;
use crate::http::{Http, Reply};
use crate::visit::Visit;
use crate::{Config, FetchError, Lis};

pub(crate) struct Fetcher {
    trusted: Http,
    guarded: Http,
    pub(crate) configured: Vec<Lis>,
    /// The URLs that each configured domain last gave.
    discovered: RwLock<HashMap<String, Arc<[Endpoint]>>>,
}

impl Fetcher {
    pub(crate) fn new(config: &Config, network: &ClientConfig) -> Result<Self, SetupError> {
        Ok(Self {
            trusted: Http::new(config, network, None)?,
            guarded: Http::new(config, network, Some(Guard(config.allowed_networks.clone())))?,
            configured: config.trusted.clone(),
            discovered: RwLock::default(),
        })
    }

    /// The LIS's URLs, best first.
    pub(crate) async fn urls(&self, lis: &Lis, deadline: Instant) -> Result<Arc<[Endpoint]>, FetchError> {
        let domain = match &lis.0 {
            Address::Url(url) => return Ok([url.clone()].into()),
            Address::Name(domain) => domain,
        };
        let is_configured = self.configured.contains(lis);
        let http = if is_configured { &self.trusted } else { &self.guarded };
        let urls = http.discovery.urls(domain, deadline).await.map_err(|lack| match lack {
            Lack::Nothing => FetchError::NoLis,
            Lack::Failed => FetchError::Dns(lack),
        });
        if is_configured {
            let mut discovered = self.discovered.write().unwrap_or_else(PoisonError::into_inner);
            discovered.insert(domain.to_string(), urls.clone().unwrap_or_default());
        }
        urls
    }

    /// A POST of the document, or a GET without one. Gives the answer, and the step that brought it.
    pub(crate) async fn fetch(
        &self,
        mut visit: Visit,
        mut document: Option<&str>,
    ) -> Result<(Answer, Visit), FetchError> {
        loop {
            let http = if self.trusts(&visit) { &self.trusted } else { &self.guarded };
            match http.send(&visit, document).await? {
                // Servers close TLS without notice, or overstate the length. XML shows by itself whether it is whole.
                Reply::Document(body, end) => {
                    return Ok((Answer::read(&body).map_err(|error| end.err().unwrap_or(error.into()))?, visit));
                }
                // Browsers turn a POST into a GET after 301 and 302 too, but a HELD query would lose its question.
                Reply::Redirect { location, is_to_get, delay } => {
                    visit = visit.onward(&location)?;
                    document = document.filter(|_| !is_to_get);
                    sleep(delay).await;
                }
            }
        }
    }

    fn trusts(&self, visit: &Visit) -> bool {
        let origin = visit.url.origin();
        let is_there = |endpoint: &Endpoint| endpoint.url().origin() == origin;
        let discovered = self.discovered.read().unwrap_or_else(PoisonError::into_inner);
        self.configured.iter().any(|lis| matches!(&lis.0, Address::Url(url) if is_there(url)))
            || discovered.values().any(|urls| urls.iter().any(is_there))
    }
}
