//! Via (RFC 3261 §20.42), with `received` and `rport` (RFC 3581).

use std::net::SocketAddr;

use super::{Params, split_params};
use crate::uri::parse_host_port;
use crate::{Host, lex};

/// One Via value.
#[derive(Clone, Copy, Debug)]
pub struct Via<'a> {
    /// The host of `sent-by`.
    pub host: Host<'a>,
    /// The port of `sent-by`.
    pub port: Option<u16>,
    /// The parameters.
    pub params: Params<'a>,
    before_params: &'a [u8],
}

impl<'a> Via<'a> {
    /// Reads one value of the header field.
    pub fn parse(value: &'a [u8]) -> Option<Self> {
        let (before_params, params) = split_params(value);
        let (name, rest) = lex::split_once(before_params, b'/')?;
        let (version, rest) = lex::split_once(rest, b'/')?;
        let rest = rest.trim_ascii_start();
        let (transport, sent_by) = rest.split_at(rest.iter().position(u8::is_ascii_whitespace)?);
        if ![name, version, transport].iter().all(|part| lex::is_token(part.trim_ascii())) {
            return None;
        }
        let (host, port) = parse_host_port(str::from_utf8(sent_by).ok()?.trim_end_matches(':'))?;
        Some(Self { host, port, params, before_params })
    }

    /// The branch parameter; empty if the sender follows RFC 2543 and has none.
    pub fn branch(&self) -> &'a [u8] {
        self.params.get("branch").unwrap_or_default()
    }

    /// The value with the request's true source written in, or `None` if it needs no change (RFC 3261 §18.2.1).
    pub(crate) fn stamped(&self, source: SocketAddr) -> Option<Vec<u8>> {
        let rport = self.params.has("rport");
        if !rport && self.host == Host::Ip(source.ip()) && !self.params.has("received") {
            return None;
        }
        let mut value = self.before_params.to_vec();
        for item in lex::items(self.params.0, b';') {
            if !Params(item).has("rport") && !Params(item).has("received") {
                value.push(b';');
                value.extend(item);
            }
        }
        value.extend(format!(";received={}", source.ip()).bytes());
        if rport {
            value.extend(format!(";rport={}", source.port()).bytes());
        }
        Some(value)
    }
}
