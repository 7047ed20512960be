//! The one call between replicas, and the MACs that keep everyone else out of it.

use std::time::{Duration, Instant, SystemTime};

use ng112_rpc::replica::{ExchangeRequest, ExchangeResponse, Message, Rejection, Sealed, Wanted};

use crate::replicas::Shared;

const REQUEST: &[u8] = b"replica request";
const RESPONSE: &[u8] = b"replica response";
/// Clocks that are further apart than this could not order writes either.
const MAX_CLOCK_DIFFERENCE: Duration = Duration::from_secs(300);

pub(crate) fn since_1970() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

impl Shared {
    pub(crate) fn seal_request(&self, request: &ExchangeRequest) -> Sealed {
        self.seal(REQUEST, &[], request)
    }

    pub(crate) fn open_response(&self, request_mac: &[u8], sealed: &Sealed) -> Result<ExchangeResponse, Rejection> {
        self.open(RESPONSE, request_mac, sealed)
    }

    /// Serves another replica's call.
    pub(crate) fn answer(&self, sealed: &Sealed) -> Result<Sealed, Rejection> {
        let request: ExchangeRequest = self.open(REQUEST, &[], sealed)?;
        if request.sent_at.abs_diff(since_1970().as_secs()) > MAX_CLOCK_DIFFERENCE.as_secs() {
            return Err(Rejection::WrongTime);
        }
        let mut response = ExchangeResponse { sender: self.id, ..ExchangeResponse::default() };
        if request.sender != self.id {
            self.merge(request.sender, request.records);
            match request.wanted {
                Some(Wanted::Key(key)) => response.records = self.store().records(Instant::now(), &key.table, &key.key),
                Some(Wanted::Page(start)) => {
                    let page = self.store().page(Instant::now(), start, request.sender);
                    (response.records, response.next_page) = (page.records, (!page.is_last).then_some(page.end));
                    // Only a replica that is new to us asks for pages.
                    self.newcomer.notify_one();
                }
                None => {}
            }
        }
        Ok(self.seal(RESPONSE, &sealed.mac, &response))
    }

    /// Services in one folder have one key, so the MAC names the role too.
    fn seal(&self, kind: &[u8], answers: &[u8], message: &impl Message) -> Sealed {
        let message = message.encode_to_vec();
        Sealed { mac: self.keys.sign(&[kind, self.role.as_bytes(), answers, &message]).into(), message }
    }

    fn open<M: Message + Default>(&self, kind: &[u8], answers: &[u8], sealed: &Sealed) -> Result<M, Rejection> {
        if !self.keys.verify(&[kind, self.role.as_bytes(), answers, &sealed.message], &sealed.mac) {
            return Err(Rejection::WrongKey);
        }
        M::decode(sealed.message.as_slice()).map_err(|_| Rejection::Unreadable)
    }
}
