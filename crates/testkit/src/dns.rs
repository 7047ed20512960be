//! A DNS server for the zone `test.`.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::{Context, Result, bail};
use hickory_resolver::proto::op::{Message, ResponseCode};
use hickory_resolver::proto::rr::rdata::{NAPTR, SRV};
use hickory_resolver::proto::rr::{Name, RData, Record};

/// Answers on a port of 127.0.0.1. Once dropped it falls silent.
pub struct Server {
    /// Where it listens.
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    records: Vec<Record>,
    silent: bool,
    queries: usize,
}

impl Server {
    /// Serves records, one to a line. Names lie below `test.`, unless they end in a dot; any other name does not
    /// exist. The TTL is 0, unless the line ends in `ttl=SECONDS`. `""` is an empty field.
    ///
    /// ```text
    /// psap NAPTR ORDER SERVICE REPLACEMENT
    /// ecrf NAPTR ORDER PREFERENCE FLAGS SERVICE REGEXP REPLACEMENT
    /// ecrf LOST URL
    /// _sip._udp.psap SRV PRIORITY PORT TARGET
    /// desk IP ADDRESS
    /// ```
    ///
    /// The first form has the flag `S`, and `LOST` is short for the U-NAPTR record that leads to the URL.
    pub fn start(zone: &str) -> Result<Self> {
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        let server = Self { address: socket.local_addr()?, state: Arc::default() };
        server.set_zone(zone)?;
        let state = Arc::clone(&server.state);
        std::thread::spawn(move || -> Result<()> {
            let mut buffer = [0; 1500];
            loop {
                let (length, from) = socket.recv_from(&mut buffer)?;
                let mut state = lock(&state);
                state.queries += 1;
                if !state.silent {
                    socket.send_to(&answer(&buffer[..length], &state.records)?, from)?;
                }
            }
        });
        Ok(server)
    }

    /// Replaces all records.
    pub fn set_zone(&self, zone: &str) -> Result<()> {
        let records = zone.lines().filter(|line| !line.trim().is_empty()).map(record).collect::<Result<_>>()?;
        lock(&self.state).records = records;
        Ok(())
    }

    /// Stops answering, or starts again.
    pub fn set_silent(&self, silent: bool) {
        lock(&self.state).silent = silent;
    }

    /// How many queries have come, answered or not.
    pub fn queries(&self) -> usize {
        lock(&self.state).queries
    }

    /// The `[dns]` key that points here, as a dotted line for the top of a configuration file.
    pub fn keys(&self) -> String {
        format!("dns.servers = ['{}']\n", self.address)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.set_silent(true);
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

fn answer(query: &[u8], records: &[Record]) -> Result<Vec<u8>> {
    let mut message = Message::from_vec(query)?.into_response();
    let query = message.queries.first().context("no query")?.clone();
    let mut named = records.iter().filter(|record| record.name == *query.name()).peekable();
    message.metadata.response_code =
        if named.peek().is_some() { ResponseCode::NoError } else { ResponseCode::NXDomain };
    message.add_answers(named.filter(|record| record.record_type() == query.query_type()).cloned());
    Ok(message.to_vec()?)
}

fn record(line: &str) -> Result<Record> {
    let name =
        |label: &str| Name::from_ascii(if label.ends_with('.') { label.to_owned() } else { format!("{label}.test.") });
    let naptr = |order: &str, preference: &str, texts: [&str; 3], next: &str| -> Result<RData> {
        let [flags, service, regexp] = texts.map(|text| text.trim_matches('"').as_bytes().into());
        Ok(RData::NAPTR(NAPTR::new(order.parse()?, preference.parse()?, flags, service, regexp, name(next)?)))
    };
    let (fields, ttl) = line.rsplit_once(" ttl=").unwrap_or((line, "0"));
    let (owner, data) = match fields.split_whitespace().collect::<Vec<_>>()[..] {
        [owner, "IP", address] => (owner, address.parse::<IpAddr>()?.into()),
        [owner, "SRV", priority, port, target] => {
            (owner, RData::SRV(SRV::new(priority.parse()?, 0, port.parse()?, name(target)?)))
        }
        [owner, "NAPTR", order, service, next] => (owner, naptr(order, "10", ["S", service, ""], next)?),
        [owner, "NAPTR", order, preference, flags, service, regexp, next] => {
            (owner, naptr(order, preference, [flags, service, regexp], next)?)
        }
        [owner, "LOST", url] => {
            let service = format!("LoST:{}", url.split(':').next().unwrap_or_default());
            (owner, naptr("100", "10", ["u", &service, &format!("!.*!{url}!")], ".")?)
        }
        _ => bail!("not a record: {line}"),
    };
    Ok(Record::from_rdata(name(owner)?, ttl.trim().parse()?, data))
}
