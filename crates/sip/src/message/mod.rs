//! A received message: its bytes, and where its parts lie.

mod error;
mod layout;
mod method;
mod packet;
#[cfg(test)]
mod properties;
mod repair;
#[cfg(test)]
pub(crate) mod tests;

use std::ops::Range;

use bytes::Bytes;

pub use error::{Malformed, ParseError};
pub(crate) use layout::{Field, Layout, MAX_HEAD_BYTES, find_head_end, scan_fields};
pub use method::Method;
pub use packet::{Packet, Request, Response};

use crate::{Address, Name, Part, Via, body, lex};

/// The header fields and body of a request or a response.
#[derive(Clone)]
pub struct Message {
    bytes: Bytes,
    pub(crate) layout: Layout,
}

impl Message {
    /// Indexes bytes that we wrote ourselves, or have checked before: no limit applies.
    pub(crate) fn index(bytes: Bytes) -> Self {
        Self { layout: Layout::scan(&bytes, usize::MAX), bytes }
    }

    /// The whole message.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// The body.
    pub fn body(&self) -> &[u8] {
        &self.bytes[self.layout.body..]
    }

    /// The leaves of a multipart body in their order, or the whole body if it is not multipart.
    pub fn parts(&self) -> Vec<Part<'_>> {
        body::parts(self.header(Name::ContentType), self.header(Name::ContentId), self.body())
    }

    /// The value of the first header field of this name.
    pub fn header(&self, name: Name) -> Option<&[u8]> {
        self.headers(name).next()
    }

    /// The values of all header fields of this name, one for each field.
    pub fn headers(&self, name: Name) -> impl Iterator<Item = &[u8]> {
        self.fields(name).map(|field| &self.bytes[field.value()])
    }

    /// The items of a list, whether it is written in one header field or in several (RFC 3261 §7.3.1).
    pub fn values(&self, name: Name) -> impl Iterator<Item = &[u8]> {
        self.headers(name).flat_map(|value| lex::items(value, b','))
    }

    /// The items of a list of addresses.
    pub fn addresses(&self, name: Name) -> impl Iterator<Item = Address<'_>> {
        self.values(name).map(Address::parse)
    }

    /// The topmost Via.
    pub fn top_via(&self) -> Option<Via<'_>> {
        Via::parse(self.values(Name::Via).next()?)
    }

    /// The Call-ID. Only the head of a [`Malformed`] request can lack one.
    pub fn call_id(&self) -> &[u8] {
        self.header(Name::CallId).unwrap_or_default()
    }

    /// The tag of From or To; empty if there is none.
    pub fn tag(&self, name: Name) -> &[u8] {
        self.header(name).and_then(|value| Address::parse(value).params.get("tag")).unwrap_or_default()
    }

    pub(crate) fn start_line(&self) -> &[u8] {
        self.bytes[..self.layout.headers].trim_ascii_end()
    }

    pub(crate) fn fields(&self, name: Name) -> impl Iterator<Item = &Field> {
        self.layout.fields.iter().filter(move |field| field.name == Some(name))
    }

    /// Where a slice that was borrowed from this message lies in it.
    pub(crate) fn locate(&self, part: &[u8]) -> Option<Range<usize>> {
        let start = part.as_ptr().addr().checked_sub(self.bytes.as_ptr().addr())?;
        Some(start..start + part.len()).filter(|range| range.end <= self.bytes.len())
    }
}

impl std::fmt::Debug for Message {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.bytes.fmt(f)
    }
}
