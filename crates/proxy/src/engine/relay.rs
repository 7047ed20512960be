//! A request for a flow that another replica holds goes to that replica, with a flow token (RFC 5626 §5.2) in its
//! Route. The token is good for that one request.

use data_encoding::BASE32_DNSSEC;
use ng112_replicas::DialogKeys;
use ng112_sip::{Name, Request};

use crate::Flow;
use crate::token::Party;

const PARAMETER: &str = "flow";

/// What one replica asks of another.
#[derive(Clone, Copy, Debug)]
pub(super) struct Relay {
    pub(super) flow: Flow,
    /// The side of the dialog that the request goes to; `None` for a new request.
    pub(super) party: Option<Party>,
}

impl Relay {
    /// The Route that asks `holder` for it.
    pub(super) fn route(self, keys: &DialogKeys, holder: &str, request: &Request) -> String {
        let mut bytes = Vec::new();
        self.flow.write_to(&mut bytes);
        bytes.extend(self.party.into_iter().flat_map(Party::to_bytes));
        bytes.extend(keys.sign(&fields(request, &request.cseq().to_be_bytes(), &bytes)));
        format!("<{holder};lr;{PARAMETER}={}>", BASE32_DNSSEC.encode(&bytes))
    }

    /// What the topmost Route asks for, if its token is genuine.
    pub(super) fn asked_by(keys: &DialogKeys, request: &Request) -> Option<Self> {
        let token = request.addresses(Name::Route).next()?.uri()?.sip()?.params.get(PARAMETER)?;
        let bytes = BASE32_DNSSEC.decode(token).ok()?;
        let (signed, mac) = bytes.split_last_chunk::<{ DialogKeys::MAC_LENGTH }>()?;
        keys.verify(&fields(request, &request.cseq().to_be_bytes(), signed), mac).then_some(())?;
        let (flow, rest) = Flow::read_from(signed)?;
        Some(Self { flow, party: Party::read_from(rest).map(|(party, _)| party) })
    }
}

fn fields<'a>(request: &'a Request, cseq: &'a [u8], signed: &'a [u8]) -> [&'a [u8]; 6] {
    [b"flow", request.call_id(), request.tag(Name::From), request.tag(Name::To), cseq, signed]
}
