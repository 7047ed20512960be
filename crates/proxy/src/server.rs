//! Joins engines to the network, the DNS, the router and the clock.

use std::num::NonZero;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use ng112_runtime::{Context, Phase, ServeError};
use ng112_sip::{Method, Request};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{sleep, sleep_until};

use crate::engine::Settings;
use crate::{
    Arrival, Config, ContextId, Engine, Event, Input, Locator, Network, Output, Receipts, Registrar, Router, Routing,
    Source, State,
};

/// Messages waiting for one engine. A longer queue would only hold messages that are already being retransmitted.
const INBOX_LENGTH: usize = 8192;
/// How long nothing must be pending before a drain ends: the ACK of the last call is still on its way.
const QUIET_POLLS: u32 = 10;
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// Time for the last responses to be written.
const FLUSH_TIME: Duration = Duration::from_millis(200);

/// Runs the proxy until it has drained. It calls [`Context::ready`], so other listeners have to be bound before.
pub async fn serve(config: Config, state: State, router: Arc<impl Router>, context: Context) -> Result<(), ServeError> {
    let locator = Locator::new(&config.dns_servers)?;
    let count = std::thread::available_parallelism().map_or(1, NonZero::get);
    let (inboxes, arrivals): (Vec<_>, Vec<_>) = (0..count).map(|_| mpsc::channel(INBOX_LENGTH)).unzip();
    let network = Arc::new(Network::open(
        &config.name,
        &config.listeners,
        config.limits,
        config.peers.clone(),
        &config.tls,
        inboxes,
    )?);
    network.metrics().register(&context);
    let mut shards = JoinSet::new();
    if let Some(registrar) = state.registrar().cloned() {
        registrar.register_metrics(&context);
        let closures = network.closures();
        shards.spawn(async move { match registrar.keep_up(closures).await {} });
    }
    let settings = Arc::new(Settings { listeners: network.listeners().clone(), config, state });
    for arrivals in arrivals {
        let (receipts, results) = mpsc::unbounded_channel();
        let shard = Shard {
            engine: Engine::new(Arc::clone(&settings), count),
            network: Arc::clone(&network),
            locator: locator.clone(),
            router: Arc::clone(&router),
            registrar: settings.state.registrar().cloned(),
            receipts,
            reported_load: (0, 0),
        };
        shards.spawn(shard.run(arrivals, results, context.clone()));
    }
    context.ready();

    let drained = async {
        context.reached(Phase::Stopping).await;
        let mut quiet = 0;
        while quiet < QUIET_POLLS && context.phase() < Phase::Overdue {
            sleep(POLL_INTERVAL).await;
            quiet = if network.metrics().pending.get() == 0 { quiet + 1 } else { 0 };
        }
        context.advance(Phase::Overdue);
        sleep(FLUSH_TIME).await;
    };
    tokio::select! {
        () = drained => Ok(()),
        // A process that loses a share of its calls while it looks healthy is worse than one that restarts.
        ended = shards.join_next() => Err(ServeError::other(format!("a SIP worker has stopped: {ended:?}"))),
    }
}

struct Shard<R> {
    engine: Engine,
    network: Arc<Network>,
    locator: Locator,
    router: Arc<R>,
    registrar: Option<Arc<Registrar>>,
    receipts: Receipts,
    reported_load: (usize, usize),
}

impl<R: Router> Shard<R> {
    async fn run(
        mut self,
        mut arrivals: mpsc::Receiver<Arrival>,
        mut results: mpsc::UnboundedReceiver<Input>,
        context: Context,
    ) {
        let mut draining = pin!(futures_util::FutureExt::fuse(context.reached(Phase::Draining)));
        let mut overdue = pin!(futures_util::FutureExt::fuse(context.reached(Phase::Overdue)));
        let mut timer = pin!(sleep_until(Instant::now().into()));
        loop {
            let deadline = self.engine.poll_timeout().map(Into::into);
            if let Some(deadline) = deadline.filter(|deadline| *deadline != timer.deadline()) {
                timer.as_mut().reset(deadline);
            }
            tokio::select! {
                // Work in progress comes before new work.
                biased;
                () = &mut draining => self.engine.drain(),
                () = &mut overdue => self.engine.close(Instant::now()),
                Some(input) = results.recv() => {
                    // What a connection brought before it closed may be the very response that seems to be lost.
                    let earlier = if matches!(input, Input::Undelivered(..)) { arrivals.len() } else { 0 };
                    let earlier = std::iter::from_fn(|| arrivals.try_recv().ok()).take(earlier).map(Input::Arrived);
                    earlier.chain([input]).for_each(|input| self.engine.handle(Instant::now(), input));
                }
                () = &mut timer, if deadline.is_some() => self.engine.handle_timeout(Instant::now()),
                Some(arrival) = arrivals.recv() => self.engine.handle(Instant::now(), Input::Arrived(arrival)),
            }
            while let Some(output) = self.engine.poll_output() {
                self.carry_out(output);
            }
            self.report_load();
        }
    }

    fn carry_out(&mut self, output: Output) {
        match output {
            Output::Transmit(transmit) => self.network.transmit(transmit, &self.receipts),
            Output::Distrust(flow, since) => self.network.distrust(flow, since),
            Output::Decide(id, request, source) => self.decide(id, request, source),
            Output::Await(id, fallback) => self.later(async move { Input::Decided(id, fallback.run().await) }),
            Output::Locate(id, hop) => {
                let locator = self.locator.clone();
                self.later(async move {
                    let destinations = locator.locate(&hop).await;
                    Input::Located(id, hop, destinations)
                });
            }
            Output::Event(event) => {
                if matches!(event, Event::LastResort { .. }) {
                    self.router.on_last_resort();
                }
                self.network.metrics().record(&event);
            }
        }
    }

    fn decide(&mut self, id: ContextId, request: Arc<Request>, source: Source) {
        let (method, flow) = (request.method(), source.flow);
        match Arc::clone(&self.router).route(request, source) {
            Routing::Now(decision) => self.engine.handle(Instant::now(), Input::Decided(id, decision)),
            Routing::Later(decision) => self.later(async move { Input::Decided(id, decision.await) }),
        }
        // The news that its connection has closed may have overtaken a REGISTER.
        if let Some(registrar) = &self.registrar
            && method == Method::Register
            && !self.network.is_open(flow)
        {
            registrar.flow_closed(flow);
        }
    }

    fn later(&self, work: impl Future<Output = Input> + Send + 'static) {
        let results = self.receipts.clone();
        tokio::spawn(async move { results.send(work.await).is_ok() });
    }

    /// The gauges are sums over all engines, so each adds its change.
    fn report_load(&mut self) {
        let (load, metrics) = (self.engine.load(), self.network.metrics());
        let before = std::mem::replace(&mut self.reported_load, load);
        if load != before {
            metrics.pending.inc_by(load.0 as i64 - before.0 as i64);
            metrics.transactions.inc_by(load.1 as i64 - before.1 as i64);
        }
    }
}
