//! The router against a LoST server and a LIS on loopback that are not ours.

mod defaults;
mod mapping;
mod settings;
mod sources;

use std::path::Path;
use std::sync::Mutex;

use axum::http::{Method, StatusCode, Uri};
use ng112_location::held::LocationRequest;
use ng112_location::{CivicAddress, CivicElement, Location, Position, Shape, pidf};
use ng112_lost::FindService;
use ng112_sip::Name;
use ng112_testkit::{PATIENCE, dns};

use super::*;
use crate::testing::{carrier, invite, request};

/// It knows only `urn:service:sos`, pads its URIs, and puts one first that is not SIP.
const MAPPING: &str = "<findServiceResponse><mapping source='ecrf.test' expires='NO-EXPIRATION'>\
    <serviceBoundary profile='geodetic-2d'><polygon><exterior><LinearRing><posList>46 11 46 12 47 12 47 11 46 11\
    </posList></LinearRing></exterior></polygon></serviceBoundary>\
    <uri> xmpp:psap@a.test </uri><uri>\n sip:psap@127.0.0.1\n</uri><uri>sips:spare@127.0.0.1</uri></mapping>\
    <path><via source='ecrf.test'/></path></findServiceResponse>";

const MIXED: &str = "Content-Type: multipart/mixed;boundary=b\r\n";

#[derive(Default)]
struct Servers {
    is_down: bool,
    queries: Vec<FindService>,
    last_query: String,
    /// The method, the path, and the identity if there is one.
    held: Vec<String>,
    last_held: LocationRequest,
}

impl Servers {
    /// It knows nothing at longitude 0, has no SIP URI at longitude 1, and redirects to itself at longitude 2.
    fn lost(&mut self, body: String) -> (StatusCode, String) {
        let Ok(ng112_lost::Request::FindService(query)) = ng112_lost::Request::read(body.as_bytes()) else {
            panic!("{body}")
        };
        let answer = match () {
            () if query.service != ServiceUrn::sos() || query.location == at(0.0) => {
                "<errors><serviceNotImplemented/></errors>".to_owned()
            }
            () if query.location == at(1.0) => MAPPING.replace("sip", "mailto"),
            () if query.location == at(2.0) => "<redirect source='ecrf.test' target='ecrf.test'/>".to_owned(),
            () => MAPPING.to_owned(),
        };
        self.queries.push(query);
        self.last_query = body;
        (if self.is_down { StatusCode::BAD_GATEWAY } else { StatusCode::OK }, answer)
    }

    /// The path says what to answer; `None` stalls.
    fn held(&mut self, method: &Method, path: &str, body: &str, origin: &str) -> Option<String> {
        self.last_held = LocationRequest::read(body.as_bytes()).unwrap_or_default();
        let identity = self.last_held.device.first().map_or("", |identity| identity.value());
        self.held.push(format!("{method} {path} {identity}").trim_end().to_owned());
        let value =
            |longitude: &str| document(&[at(longitude.parse().unwrap())]).split_once("?>").unwrap().1.to_owned();
        let set =
            |path: &str| format!("<locationUriSet><locationURI>\n {origin}/{path} </locationURI></locationUriSet>");
        let content = match path[1..].split_once('/').unwrap_or((&path[1..], "")) {
            ("stall", _) => return None,
            ("at", longitude) => value(longitude),
            ("default", longitude) => value(longitude).replace(">Cell<", ">Default<"),
            ("tel", longitude) if identity.starts_with("tel:") => value(longitude),
            ("both", longitude) => set("stall") + &value(longitude),
            ("refers", path) => set(path),
            _ => return Some("<error code='locationUnknown'/>".to_owned()),
        };
        Some(format!("<locationResponse xmlns='urn:ietf:params:xml:ns:geopriv:held'>{content}</locationResponse>"))
    }
}

struct World {
    router: Arc<ByLocation>,
    servers: Arc<Mutex<Servers>>,
    /// What `LIS` stands for in keys and header fields.
    origin: String,
    dns: dns::Server,
}

impl World {
    /// The ESRP knows the LoST server only by its name. `keys` follow the head of `[location]`.
    async fn start(keys: &str) -> Self {
        let listener = ng112_runtime::http::bind(([127, 0, 0, 1], 0).into()).await.unwrap();
        let (servers, origin) =
            (Arc::<Mutex<Servers>>::default(), format!("http://{}", listener.local_addr().unwrap()));
        let (shared, own) = (Arc::clone(&servers), origin.clone());
        let routes = axum::Router::new().fallback(async move |method: Method, uri: Uri, body: String| {
            if uri.path() == "/" {
                return shared.lock().unwrap().lost(body);
            }
            let answer = shared.lock().unwrap().held(&method, uri.path(), &body, &own);
            match answer {
                Some(answer) => (StatusCode::OK, answer),
                None => std::future::pending().await,
            }
        });
        tokio::spawn(ng112_runtime::http::serve(listener, routes, std::future::pending()));
        let dns =
            dns::Server::start(&format!("ecrf LOST {origin}/\nop NAPTR 1 1 u LIS:HELD !.*!{origin}/at/40! .")).unwrap();
        let deadline = if keys.contains("deadline_ms") { "" } else { "deadline_ms = 10000" };
        let keys = format!("{}[location]\n{deadline}\n{}", dns.keys(), keys.replace("LIS", &origin));
        Self { router: Arc::new(configure(&keys).unwrap().router), servers, origin, dns }
    }

    async fn decide(&self, request: Request, source: Source) -> Plan {
        let Routing::Later(decision) = Arc::clone(&self.router).route(Arc::new(request), source) else {
            panic!("no query")
        };
        // Every call pays for it, whether or not it comes to ask a server.
        assert!(size_of_val(&*decision) < 8192, "{} bytes", size_of_val(&*decision));
        let Decision::Forward(plan) = decision.await else { panic!("refused") };
        plan
    }

    async fn plan(&self, service: &str, headers: &str, locations: &[Location]) -> Plan {
        let body: String =
            locations.iter().map(|location| part("", &document(std::slice::from_ref(location)))).collect();
        let headers = format!("{}{MIXED}", headers.replace("LIS", &self.origin));
        self.decide(request(&format!("INVITE urn:service:{service}"), "urn:service:sos", &headers, &body), carrier())
            .await
    }

    async fn route(&self, service: &str, locations: &[Location]) -> String {
        summary(&self.plan(service, "", locations).await)
    }

    /// A call with these Geolocation values.
    async fn call(&self, geolocation: &str, locations: &[Location]) -> Plan {
        self.plan("sos", &format!("Geolocation: {geolocation}\r\n"), locations).await
    }

    fn queries(&self) -> Vec<FindService> {
        std::mem::take(&mut self.servers.lock().unwrap().queries)
    }

    fn asked_about(&self) -> Vec<Location> {
        self.queries().into_iter().map(|query| query.location).collect()
    }

    fn held(&self) -> Vec<String> {
        std::mem::take(&mut self.servers.lock().unwrap().held)
    }
}

fn configure(keys: &str) -> Result<OriginatingEsrp, ConfigError> {
    let text = format!(
        "name = 'esrp.test'\necrf = ['ecrf.test']\ndefault_route = 'sip:default@127.0.0.1'\n\
         mapping_deadline_ms = 20000\nlisten = {{ ops = '127.0.0.1:0', sip = ['udp://127.0.0.1:5060'] }}\n{keys}"
    );
    OriginatingEsrp::configure(&ConfigFile::from_text(Path::new("a.toml"), &text)?)
}

/// The first target's user, and why.
fn summary(plan: &Plan) -> String {
    let why: String = plan.explanation.iter().map(|(name, value)| format!(" {name}={value}")).collect();
    format!("{}{why}", plan.targets[0].uri().split('@').next().unwrap())
}

fn geolocation(plan: &Plan) -> Vec<String> {
    let values = plan.request.iter().flat_map(|request| request.values(Name::Geolocation));
    values.map(|value| String::from_utf8_lossy(value).into_owned()).collect()
}

/// The part that the last `cid:` URL names.
fn added_part(plan: &Plan) -> &str {
    let request = plan.request.as_ref().unwrap();
    let urls = request.addresses(Name::Geolocation).map(|value| value.uri_text());
    let url = urls.filter(|url| url.starts_with("cid:")).last().unwrap();
    str::from_utf8(request.parts().iter().find(|part| part.is_named_by(url)).unwrap().content).unwrap()
}

fn document(locations: &[Location]) -> String {
    pidf::Presence { entity: "pres:a@b", locations, method: Some("Cell"), ..pidf::Presence::default() }.write()
}

fn part(id: &str, document: &str) -> String {
    format!("--b\r\nContent-Type: application/pidf+xml\r\nContent-ID: <{id}>\r\n\r\n{document}\r\n")
}

fn at(longitude: f64) -> Location {
    Location::Geodetic(Shape::Point(Position::new(46.5, longitude).unwrap()))
}

fn address() -> Location {
    let mut address = CivicAddress::default();
    address.set(CivicElement::Country, "AT");
    Location::Civic(address)
}
