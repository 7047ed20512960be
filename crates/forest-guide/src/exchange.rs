//! Answers LoST-Sync requests.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use ng112_lost::MAX_REQUEST_BYTES;
use ng112_lost::sync::{Fingerprint, MAX_BYTES, SyncError, SyncRequest, SyncResponse};
use ng112_resolver::{Sender, SyncHandler};
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;

use crate::keeper::{Keeper, Way, blocking};
use crate::offer::{self, Layers};
use crate::refusal::Refusal;
use crate::trust::Peer;

/// How long a request waits for the layers to be dissolved after the start.
const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) struct Exchange {
    keeper: Arc<Keeper>,
    layers: watch::Receiver<Option<Arc<Layers>>>,
    serves_plain_http: bool,
    /// One request is parsed at a time for peers, and one for all others, so that neither takes the cores from queries.
    parsers: [Arc<Semaphore>; 2],
}

impl SyncHandler for Exchange {
    fn max_bytes(&self, sender: &Sender) -> usize {
        if self.peer(sender).is_some() { MAX_BYTES } else { MAX_REQUEST_BYTES }
    }

    fn answer(self: Arc<Self>, sender: Sender, body: Option<Vec<u8>>) -> BoxFuture<'static, Vec<Bytes>> {
        async move {
            let name = self.keeper.rules.name.clone();
            self.respond(sender, body).await.unwrap_or_else(|refusal| vec![refusal.response(name).write().into()])
        }
        .boxed()
    }
}

impl Exchange {
    pub(crate) fn new(keeper: Arc<Keeper>, layers: watch::Receiver<Option<Arc<Layers>>>, plain_http: bool) -> Self {
        Self { keeper, layers, serves_plain_http: plain_http, parsers: [1, 1].map(Semaphore::new).map(Arc::new) }
    }

    fn peer(&self, sender: &Sender) -> Option<Peer> {
        let identity = sender.peer.as_ref().filter(|_| sender.is_tls)?;
        self.keeper.rules.trust.peer(|name| identity.is(name.as_str()))
    }

    async fn respond(self: Arc<Self>, sender: Sender, body: Option<Vec<u8>>) -> Result<Vec<Bytes>, Refusal> {
        let peer = self.peer(&sender);
        let mappings = match self.read(peer.is_some(), body).await {
            Ok(SyncRequest::GetMappings(known)) => {
                let result = self.get_mappings(&sender, known).await;
                self.keeper.audit.count_request(result.as_ref().map_or_else(Refusal::name, |_| "answered"));
                return result;
            }
            Ok(SyncRequest::PushMappings(mappings)) => Ok(mappings),
            Err(refusal) => Err(refusal),
        };
        // A task of its own outlives a client that leaves.
        let push = tokio::spawn(async move {
            let result = match (&peer, mappings) {
                (Some(peer), Ok(mappings)) => self.keeper.admit(peer, Way::Push, mappings).await,
                (Some(_), Err(refusal)) | (None, Err(refusal @ Refusal::Unreadable(SyncError::Xml(_)))) => Err(refusal),
                (None, _) => Err(sender.unverified.clone().map_or(Refusal::Stranger, Refusal::Certificate)),
            };
            let nameless = if sender.unverified.is_some() { "an unverified certificate" } else { "no certificate" };
            let who = sender.peer.map_or_else(|| nameless.to_owned(), |identity| identity.to_string());
            result.inspect_err(|refusal| self.keeper.audit.refused(peer.as_ref(), &who, Way::Push, refusal))
        });
        push.await.map_err(|_| Refusal::NotReady("it is stopping"))??;
        Ok(vec![SyncResponse::Pushed.write().into()])
    }

    async fn read(&self, is_peer: bool, body: Option<Vec<u8>>) -> Result<SyncRequest, Refusal> {
        let body = body.ok_or(Refusal::TooLong)?;
        let turn = Arc::clone(&self.parsers[usize::from(is_peer)]).acquire_owned().await;
        Ok(blocking(move || (SyncRequest::read(&body), turn).0).await??)
    }

    /// A part of the coverage is never given as the whole: the client would drop the rest. A guide that awaits a peer
    /// still answers, since that peer may be waiting for it, and an ECRF asks before it pushes.
    async fn get_mappings(&self, sender: &Sender, known: Vec<Fingerprint>) -> Result<Vec<Bytes>, Refusal> {
        if !sender.is_tls && !self.serves_plain_http {
            return Err(Refusal::PlainHttp);
        }
        let mut layers = self.layers.clone();
        let layers =
            timeout(PATIENCE, layers.wait_for(Option::is_some)).await.ok().and_then(|ready| ready.ok()?.clone());
        let layers = layers.ok_or(Refusal::NotReady("it is still preparing its layers"))?;
        let is_partial = self.keeper.awaits_a_peer();
        let ledger = self.keeper.ledger().ok_or(Refusal::NotReady("it has not read its database"))?;
        let rules = Arc::clone(&self.keeper.rules);
        blocking(move || {
            let synced = ledger.records().map(|record| &**record).filter(|record| rules.trust.is_in_force(record));
            offer::answer(&layers, synced, known, is_partial)
        })
        .await
    }
}
