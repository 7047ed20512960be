//! A SIP peer on plain sockets, so that tests decide every byte.

use std::collections::HashSet;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};

use anyhow::{Context, Result, bail};
use bytes::{Bytes, BytesMut};
use ng112_sip::{Builder, Frame, Framer, Message, Name, Packet, Request, Response};
use ng112_testkit::{PATIENCE, eventually};

enum Link {
    /// With the sender of the last datagram, and all datagrams so far, since retransmissions are passed over.
    Udp(UdpSocket, Option<SocketAddr>, HashSet<Bytes>),
    Tcp(TcpStream, Framer, BytesMut),
}

pub(crate) struct Peer(Link);

impl Peer {
    pub(crate) fn udp(local: &str, remote: Option<&str>) -> Result<Self> {
        let socket = UdpSocket::bind(local)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        Ok(Self(Link::Udp(socket, remote.map(str::parse).transpose()?, HashSet::new())))
    }

    pub(crate) fn connect(remote: &str) -> Result<Self> {
        Self::tcp(TcpStream::connect(remote)?)
    }

    pub(crate) fn accept(listener: &TcpListener) -> Result<Self> {
        listener.set_nonblocking(true)?;
        Self::tcp(eventually("a connection", || Ok(listener.accept().ok()))?.0)
    }

    fn tcp(stream: TcpStream) -> Result<Self> {
        stream.set_nonblocking(false)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        stream.set_nodelay(true)?;
        Ok(Self(Link::Tcp(stream, Framer::new(usize::MAX), BytesMut::new())))
    }

    pub(crate) fn address(&self) -> Result<SocketAddr> {
        Ok(match &self.0 {
            Link::Udp(socket, ..) => socket.local_addr(),
            Link::Tcp(stream, ..) => stream.local_addr(),
        }?)
    }

    fn transport(&self) -> &str {
        if matches!(self.0, Link::Udp(..)) { "udp" } else { "tcp" }
    }

    pub(crate) fn send(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        match &mut self.0 {
            Link::Udp(socket, remote, _) => drop(socket.send_to(bytes.as_ref(), remote.context("no peer yet")?)?),
            Link::Tcp(stream, ..) => stream.write_all(bytes.as_ref())?,
        }
        Ok(())
    }

    /// `None` when the connection is closed.
    pub(crate) fn receive(&mut self) -> Result<Option<Packet>> {
        let mut chunk = vec![0; 65_536];
        loop {
            match &mut self.0 {
                Link::Udp(socket, remote, seen) => {
                    let (length, from) = socket.recv_from(&mut chunk)?;
                    let datagram = Bytes::copy_from_slice(&chunk[..length]);
                    if seen.insert(datagram.clone()) {
                        *remote = Some(from);
                        return Ok(Some(Packet::parse(datagram)?));
                    }
                }
                Link::Tcp(stream, framer, buffer) => match framer.next(buffer) {
                    Some(Frame::Message(packet)) => return Ok(Some(packet?)),
                    // Two pongs in a row.
                    Some(Frame::Ping) => {}
                    Some(Frame::Broken(malformed)) => bail!(malformed),
                    None => match stream.read(&mut chunk)? {
                        0 => return Ok(None),
                        length => buffer.extend_from_slice(&chunk[..length]),
                    },
                },
            }
        }
    }

    pub(crate) fn request(&mut self) -> Result<Request> {
        match self.receive()? {
            Some(Packet::Request(request)) => Ok(request),
            other => bail!("expected a request: {other:?}"),
        }
    }

    pub(crate) fn response(&mut self) -> Result<Response> {
        match self.receive()? {
            Some(Packet::Response(response)) => Ok(response),
            other => bail!("expected a response: {other:?}"),
        }
    }

    pub(crate) fn final_response(&mut self) -> Result<Response> {
        let response = self.response()?;
        if response.status() < 200 { self.final_response() } else { Ok(response) }
    }

    pub(crate) fn answer(&mut self, request: &Request, status: u16) -> Result<()> {
        let contact = format!("<sip:{};transport={}>", self.address()?, self.transport());
        let response = Builder::response(request, status, "Test", "desk").copy(request, Name::RecordRoute);
        self.send(response.header(Name::Contact, contact).finish())
    }

    /// Answers the next request with a 200, and returns it.
    pub(crate) fn take(&mut self) -> Result<Request> {
        let request = self.request()?;
        self.answer(&request, 200)?;
        Ok(request)
    }

    /// A request outside a dialog. `start` is the method and the Request-URI.
    pub(crate) fn write(&self, start: &str, call: &str, body: &str) -> Result<String> {
        let (address, transport) = (self.address()?, self.transport());
        let (method, uri) = start.split_once(' ').context("no URI")?;
        Ok(format!(
            "{start} SIP/2.0\r\nVia: SIP/2.0/{transport} {address};branch=z9hG4bK{call}\r\nFrom: <sip:a@b>;tag=caller\r\n\
             To: <{uri}>\r\nCall-ID: {call}\r\nCSeq: 1 {method}\r\nContact: <sip:{address};transport={transport}>\r\n\
             Content-Type: application/pidf+xml\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        ))
    }

    pub(crate) fn start(&mut self, start: &str, call: &str, body: &str) -> Result<()> {
        self.send(self.write(start, call, body)?)
    }

    /// Sends a request in the dialog that `seen`, the INVITE or its 2xx, has made.
    pub(crate) fn in_dialog(&mut self, method: &str, seen: &Packet) -> Result<()> {
        let mut routes = values(seen, Name::RecordRoute);
        let (mut from, mut to) = (values(seen, Name::From).concat(), values(seen, Name::To).concat());
        match seen {
            Packet::Response(_) => routes.reverse(),
            Packet::Request(_) => (from, to) = (to + ";tag=desk", from),
        }
        let via = format!("SIP/2.0/{} {};branch=z9hG4bK{method}", self.transport(), self.address()?);
        let request = Builder::request(method, seen.addresses(Name::Contact).next().context("no Contact")?.uri_text())
            .header(Name::Via, via)
            .headers(Name::Route, routes)
            .header(Name::From, from)
            .header(Name::To, to)
            .copy(seen, Name::CallId)
            .header(Name::CSeq, format!("{} {method}", if method == "ACK" { 1 } else { 2 }));
        self.send(request.finish())
    }
}

pub(crate) fn values(message: &Message, name: Name) -> Vec<String> {
    message.values(name).map(|value| String::from_utf8_lossy(value).into_owned()).collect()
}
