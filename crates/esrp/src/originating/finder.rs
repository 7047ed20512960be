//! The sources of a location beyond the request itself: references, LISes and defaults.

use std::collections::BTreeMap;
use std::time::Duration;

use ng112_held::{Client, FetchError, Lis, Located};
use ng112_location::held::{Identifier, LocationRequest};
use ng112_location::{Found, Place};
use ng112_proxy::{Peers, Source};
use ng112_resolver::ClientConfig;
use ng112_runtime::{ConfigError, ConfigFile, Context};
use ng112_sip::{Host, Request, Uri};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use tokio::time::Instant;

use super::keys::LocationKeys;
use crate::Selection;
use crate::location::{identities, identity};

type Label = (&'static str, &'static str);

/// Where a location comes from, in the order of preference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Provenance {
    Value,
    Reference,
    Identity,
    /// A value that an element before us, or a server, has marked `Default`.
    UpstreamDefault,
    PeerDefault,
    Default,
}

impl Provenance {
    const ALL: [Self; 6] =
        [Self::Value, Self::Reference, Self::Identity, Self::UpstreamDefault, Self::PeerDefault, Self::Default];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Value => "value",
            Self::Reference => "reference",
            Self::Identity => "identity",
            Self::UpstreamDefault => "upstream_default",
            Self::PeerDefault => "peer_default",
            Self::Default => "default",
        }
    }

    pub(super) fn is_default(self) -> bool {
        matches!(self, Self::UpstreamDefault | Self::PeerDefault | Self::Default)
    }
}

/// A server that may know the location.
pub(super) enum Lead<'a> {
    Reference(&'a str),
    Lis(Lis, Vec<Identifier>),
}

impl Lead<'_> {
    pub(super) fn provenance(&self) -> Provenance {
        match self {
            Self::Reference(_) => Provenance::Reference,
            Self::Lis(..) => Provenance::Identity,
        }
    }
}

pub(super) struct Finder {
    pub(super) element: String,
    pub(super) selection: Selection,
    /// For all references and LISes of one request together.
    pub(super) allowance: Duration,
    pub(super) routed: Family<[Label; 1], Counter>,
    pub(super) faults: Family<[Label; 2], Counter>,
    pub(super) refused: Counter,
    client: Client,
    /// Anyone can call a public listener, and must not be able to use up the slots that peers need.
    strangers_client: Client,
    request: LocationRequest,
    lises: Vec<Lis>,
    discovers: bool,
    default: Option<Place>,
    peer_defaults: BTreeMap<String, Place>,
}

impl Finder {
    pub(super) fn new(
        file: &ConfigFile,
        keys: LocationKeys,
        network: &ClientConfig,
        peers: &Peers,
    ) -> Result<Self, ConfigError> {
        let mut peer_defaults = BTreeMap::new();
        for (peer, written) in peers.iter().filter_map(|peer| Some((peer, peer.default_location.as_ref()?))) {
            let place = written.get_ref().clone().try_into();
            let place = place.map_err(|error: toml::de::Error| file.error_at(written.span(), error.message()))?;
            peer_defaults.insert(peer.name.clone(), place);
        }
        let config = keys.client();
        let client = Client::new(&config, network).map_err(|error| file.error(error))?;
        Ok(Self {
            element: file.common().name.clone(),
            selection: keys.selection(),
            allowance: config.deadline,
            routed: Family::default(),
            faults: Family::default(),
            refused: Counter::default(),
            strangers_client: client.sibling(&config, network).map_err(|error| file.error(error))?,
            client,
            request: keys.request(),
            lises: keys.lis,
            discovers: keys.discover_lis,
            default: keys.default_location,
            peer_defaults,
        })
    }

    pub(super) fn describe(&self) -> Vec<String> {
        let peers = self.peer_defaults.keys().map(|peer| format!("has a default location for the peer {peer}"));
        peers.chain(self.default.iter().map(|_| "has a default location".to_owned())).collect()
    }

    /// Publishes the metrics, and starts to look up the LISes.
    pub(super) fn start(&self, context: &Context) {
        for provenance in Provenance::ALL {
            self.routed.get_or_create(&[("source", provenance.name())]).inc_by(0);
        }
        context.register("locations", "Requests that were mapped, by their location's source", self.routed.clone());
        context.register("location_faults", "Sources of a location that gave no mapping", self.faults.clone());
        context.register("location_parts_refused", "Refusals of a part that we had added", self.refused.clone());
        self.client.register_metrics(context);
        let (client, strangers_client) = (self.client.clone(), self.strangers_client.clone());
        tokio::spawn(async move {
            for (lis, error) in client.warm_up().await {
                tracing::warn!(%lis, %error, "a LIS cannot be found at present");
            }
            strangers_client.warm_up().await;
        });
    }

    /// The LISes to ask about the sender. A stranger could write anyone's identity, and so have a call routed and a
    /// control room misled by where that person is.
    pub(super) fn lises(&self, request: &Request, source: &Source) -> Vec<Lead<'static>> {
        if self.lises.is_empty() && !self.discovers {
            return Vec::new();
        }
        let identities = match (&source.peer, &source.account) {
            (Some(_), _) => identities(request),
            (None, Some(account)) => Vec::from_iter(identity(account)),
            (None, None) => Vec::new(),
        };
        let of_domain = |identity: &Identifier| match Uri::parse(identity.value())?.sip()?.host {
            Host::Name(domain) if self.discovers => Lis::of_domain(domain),
            _ => None,
        };
        let discovered = identities.iter().find_map(of_domain).filter(|lis| !self.lises.contains(lis));
        let lises = self.lises.iter().cloned().chain(discovered).filter(|_| !identities.is_empty());
        lises.map(|lis| Lead::Lis(lis, identities.clone())).collect()
    }

    pub(super) async fn follow(
        &self,
        lead: &Lead<'_>,
        source: &Source,
        deadline: Instant,
    ) -> Result<Located, FetchError> {
        let client = if source.peer.is_some() { &self.client } else { &self.strangers_client };
        match lead {
            Lead::Reference(uri) => {
                let value = client.dereference(uri, &ng112_held::value_request(&self.request), deadline).await?;
                Ok(Located { value, is_by_value: false, uris: Vec::new() })
            }
            Lead::Lis(lis, identities) => client.query_each(lis, &self.request, identities, deadline).await,
        }
    }

    /// The peer's, and then our own.
    pub(super) fn defaults(&self, source: &Source) -> impl Iterator<Item = (Provenance, &Place)> {
        let of_peer = source.peer.as_ref().and_then(|peer| self.peer_defaults.get(&**peer));
        let of_peer = of_peer.map(|place| (Provenance::PeerDefault, place));
        of_peer.into_iter().chain(self.default.iter().map(|place| (Provenance::Default, place)))
    }

    pub(super) fn rank(&self, locations: Vec<Found>) -> Vec<Found> {
        self.selection.profile.rank(vec![locations])
    }
}
