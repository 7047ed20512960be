//! A DNS server for the zone `test.`.

use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, bail};
use hickory_resolver::proto::op::{Message, ResponseCode};
use hickory_resolver::proto::rr::rdata::{NAPTR, SRV};
use hickory_resolver::proto::rr::{Name, RData, Record};

/// Answers on a port of 127.0.0.1. Once dropped it falls silent.
pub struct Server {
    /// Where it listens.
    pub address: SocketAddr,
    stopped: Arc<AtomicBool>,
}

impl Server {
    /// Serves records with a TTL of 0, one to a line, with names below `test.`:
    ///
    /// ```text
    /// psap NAPTR ORDER SERVICE REPLACEMENT
    /// _sip._udp.psap SRV PRIORITY PORT TARGET
    /// desk IP ADDRESS
    /// ```
    pub fn start(zone: &str) -> Result<Self> {
        let records = zone.lines().filter(|line| !line.trim().is_empty()).map(record).collect::<Result<Vec<_>>>()?;
        let socket = UdpSocket::bind("127.0.0.1:0")?;
        let server = Self { address: socket.local_addr()?, stopped: Arc::default() };
        let stopped = Arc::clone(&server.stopped);
        std::thread::spawn(move || -> Result<()> {
            let mut buffer = [0; 1500];
            loop {
                let (length, from) = socket.recv_from(&mut buffer)?;
                if !stopped.load(Ordering::SeqCst) {
                    socket.send_to(&answer(&buffer[..length], &records)?, from)?;
                }
            }
        });
        Ok(server)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::SeqCst);
    }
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
    let name = |label: &str| Name::from_ascii(if label == "." { ".".to_owned() } else { format!("{label}.test.") });
    let (owner, data) = match line.split_whitespace().collect::<Vec<_>>()[..] {
        [owner, "IP", address] => (owner, address.parse::<IpAddr>()?.into()),
        [owner, "SRV", priority, port, target] => {
            (owner, RData::SRV(SRV::new(priority.parse()?, 0, port.parse()?, name(target)?)))
        }
        [owner, "NAPTR", order, service, next] => {
            let service = service.as_bytes().into();
            (owner, RData::NAPTR(NAPTR::new(order.parse()?, 10, (*b"S").into(), service, [].into(), name(next)?)))
        }
        _ => bail!("not a record: {line}"),
    };
    Ok(Record::from_rdata(name(owner)?, 0, data))
}
