//! The extension by which NENA i3 ties a query to its call.

use ng112_xml::{Element, Writer, token};

const NAME: &str = "emergencyCallIncidentId";
const NAMESPACE: &str = "urn:emergency:xml:ns:lostExt:Ids";

/// The identifiers in a call's Call-Info. A server that recurses passes them on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CallIds {
    /// `callId`, such as `urn:emergency:uid:callid:a56e556d871:bcf.example`.
    pub call_id: String,
    /// `incidentTrackingId`.
    pub incident_id: String,
}

impl CallIds {
    pub(crate) fn read(request: &Element) -> Option<Self> {
        let element = request.child(NAME)?;
        let attribute = |name| token(element.attribute(name).unwrap_or_default());
        Some(Self { call_id: attribute("callId"), incident_id: attribute("incidentTrackingId") })
    }

    pub(crate) fn write(&self, writer: &mut Writer) {
        let (call, incident) = (token(&self.call_id), token(&self.incident_id));
        writer.empty(NAME, &[("xmlns", NAMESPACE), ("callId", &call), ("incidentTrackingId", &incident)]);
    }
}
