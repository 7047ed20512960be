//! The router against a LoST server on loopback that is not ours.

use std::path::Path;
use std::sync::Mutex;

use axum::http::StatusCode;
use ng112_location::{CivicAddress, CivicElement, Location, Position, Shape, pidf};
use ng112_lost::FindService;
use ng112_testkit::{PATIENCE, dns};

use super::*;
use crate::testing::request;

/// It knows only `urn:service:sos`, pads its URIs, and puts one first that is not SIP.
const MAPPING: &str = "<findServiceResponse><mapping source='ecrf.test' expires='NO-EXPIRATION'>\
    <serviceBoundary profile='geodetic-2d'><polygon><exterior><LinearRing><posList>46 11 46 12 47 12 47 11 46 11\
    </posList></LinearRing></exterior></polygon></serviceBoundary>\
    <uri> xmpp:psap@a.test </uri><uri>\n sip:psap@127.0.0.1\n</uri></mapping>\
    <path><via source='ecrf.test'/></path></findServiceResponse>";

#[derive(Default)]
struct Ecrf {
    is_down: bool,
    queries: Vec<FindService>,
}

struct World {
    router: Arc<ByLocation>,
    ecrf: Arc<Mutex<Ecrf>>,
    _dns: dns::Server,
}

impl World {
    /// The ESRP knows the server only by its name.
    async fn start() -> Self {
        let ecrf = Arc::new(Mutex::new(Ecrf::default()));
        let shared = Arc::clone(&ecrf);
        let answer = move |body: String| async move {
            let Ok(ng112_lost::Request::FindService(query)) = ng112_lost::Request::read(body.as_bytes()) else {
                panic!("{body}")
            };
            let mut ecrf = shared.lock().unwrap();
            let is_covered = query.service == ServiceUrn::sos() && query.location != at(0.0);
            ecrf.queries.push(query);
            let status = if ecrf.is_down { StatusCode::BAD_GATEWAY } else { StatusCode::OK };
            (status, if is_covered { MAPPING } else { "<errors><serviceNotImplemented/></errors>" })
        };
        let listener = ng112_runtime::http::bind(([127, 0, 0, 1], 0).into()).await.unwrap();
        let dns = dns::Server::start(&format!("ecrf LOST http://{}/", listener.local_addr().unwrap())).unwrap();
        let routes = axum::Router::new().route("/", axum::routing::post(answer));
        tokio::spawn(ng112_runtime::http::serve(listener, routes, std::future::pending()));
        let text = format!(
            "name = 'esrp.test'\necrf = ['ecrf.test']\ndefault_route = 'sip:default@127.0.0.1'\n\
             mapping_deadline_ms = 20000\nlisten = {{ ops = '127.0.0.1:0', sip = ['udp://127.0.0.1:5060'] }}\n{}",
            dns.keys()
        );
        let esrp = OriginatingEsrp::configure(&ConfigFile::from_text(Path::new("a.toml"), &text).unwrap()).unwrap();
        Self { router: Arc::new(esrp.router), ecrf, _dns: dns }
    }

    async fn plan(&self, service: &str, headers: &str, locations: &[Location]) -> Plan {
        let part = |location| {
            format!("--b\r\nContent-Type: application/pidf+xml\r\n\r\n{}\r\n", pidf::write("pres:a@b", location))
        };
        let headers = format!("{headers}Content-Type: multipart/mixed;boundary=b\r\n");
        let body: String = locations.iter().map(part).collect();
        let request = request(&format!("INVITE urn:service:{service}"), "urn:service:sos", &headers, &body);
        let Routing::Later(decision) = Arc::clone(&self.router).route(Arc::new(request), crate::testing::carrier())
        else {
            panic!("no query")
        };
        let Decision::Forward(plan) = decision.await else { panic!("refused") };
        plan
    }

    /// The first target's user, and why.
    async fn route(&self, service: &str, locations: &[Location]) -> String {
        let plan = self.plan(service, "", locations).await;
        let why: String = plan.explanation.iter().map(|(name, value)| format!(" {name}={value}")).collect();
        format!("{}{why}", plan.targets[0].uri().split('@').next().unwrap())
    }

    fn queries(&self) -> Vec<FindService> {
        std::mem::take(&mut self.ecrf.lock().unwrap().queries)
    }
}

fn at(longitude: f64) -> Location {
    Location::Geodetic(Shape::Point(Position::new(46.5, longitude).unwrap()))
}

#[tokio::test]
async fn a_server_that_knows_less_is_asked_for_the_parent_service_and_then_about_the_address() {
    let world = World::start().await;
    let mut address = CivicAddress::default();
    address.set(CivicElement::Country, "AT");
    let address = Location::Civic(address);
    assert_eq!(world.route("sos.fire", &[address.clone(), at(0.0)]).await, "sip:psap lost=ecrf.test");
    let asked: Vec<_> =
        world.queries().into_iter().map(|query| (query.service.parent().is_some(), query.location)).collect();
    assert_eq!(asked, [(true, at(0.0)), (false, at(0.0)), (true, address.clone()), (false, address)]);
    assert_eq!(world.route("sos", &[at(0.0)]).await, "sip:default default=serviceNotImplemented");
}

#[tokio::test]
async fn a_query_carries_the_identifiers_with_which_the_call_leaves() {
    let world = World::start().await;
    let ids = async |headers: &str| {
        let plan = world.plan("sos", headers, &[at(20.0)]).await;
        let added: Vec<_> =
            plan.headers.iter().map(|(_, value)| value.split(['<', '>']).nth(1).unwrap().to_owned()).collect();
        assert!(plan.targets[0].uri().starts_with("sip:psap@"));
        (world.queries().remove(0).call_ids.map(|ids| vec![ids.call_id, ids.incident_id]), added)
    };
    let (sent, added) = ids("").await;
    assert_eq!(sent, Some(added));
    let (sent, added) = ids("Call-Info: <urn:x:a&b>;purpose=nena-CallId\r\n").await;
    assert_eq!(sent, Some(vec!["urn:x:a&b".to_owned(), added[0].clone()]));
    assert_eq!(ids(&format!("Call-Info: <urn:x:{}>;purpose=nena-CallId\r\n", "a".repeat(600))).await.0, None);
}

#[tokio::test]
async fn the_cache_shows_in_the_explanation_and_a_parent_service_stands_in_during_an_outage() {
    let world = World::start().await;
    let is_cached = async { while world.route("sos", &[at(11.5)]).await != "sip:psap lost=ecrf.test cache=fresh" {} };
    tokio::time::timeout(PATIENCE, is_cached).await.unwrap();
    world.ecrf.lock().unwrap().is_down = true;
    assert_eq!(world.route("sos.fire", &[at(11.2)]).await, "sip:psap lost=ecrf.test cache=stale");
    assert_eq!(world.route("sos.fire", &[at(12.2)]).await, "sip:default default=bad_status");
}
