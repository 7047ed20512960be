//! A SIP peer on blocking sockets, so that tests decide every byte.

use std::collections::HashSet;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream, UdpSocket};

use anyhow::{Context, Result, bail};
use bytes::{Bytes, BytesMut};
use ng112_proxy::Transport;
use ng112_sip::{Builder, Frame, Framer, Message, Name, Packet, Request, Response};
use ng112_testkit::pki::Issued;
use ng112_testkit::{PATIENCE, eventually};
use tokio_tungstenite::tungstenite::{self, WebSocket};

use crate::layers::{self, Io};

enum Link {
    /// With the sender of the last datagram, and all datagrams so far, since retransmissions are passed over.
    Udp(UdpSocket, Option<SocketAddr>, HashSet<Bytes>),
    Stream(Box<dyn Io>, Framer, BytesMut),
    WebSocket(Box<WebSocket<Box<dyn Io>>>),
}

pub(crate) struct Peer {
    link: Link,
    transport: Transport,
    address: SocketAddr,
    /// Host and port in Via and Contact.
    sent_by: String,
}

impl Peer {
    pub(crate) fn udp(local: &str, remote: Option<&str>) -> Result<Self> {
        let socket = UdpSocket::bind(local)?;
        socket.set_read_timeout(Some(PATIENCE))?;
        let (address, remote) = (socket.local_addr()?, remote.map(str::parse).transpose()?);
        let link = Link::Udp(socket, remote, HashSet::new());
        Ok(Self { link, transport: Transport::Udp, address, sent_by: address.to_string() })
    }

    pub(crate) fn connect(remote: &str) -> Result<Self> {
        Self::connect_over(Transport::Tcp, remote, None)
    }

    /// A client of any transport. Over TLS it verifies the address with the CA of `pki`, and presents no certificate.
    /// Over WebSocket it names itself as a browser does.
    pub(crate) fn connect_over(transport: Transport, remote: &str, pki: Option<&Issued>) -> Result<Self> {
        if !transport.is_reliable() {
            return Self::udp("127.0.0.1:0", Some(remote));
        }
        let (stream, address) = prepare(TcpStream::connect(remote)?)?;
        let io =
            if transport.is_secure() { layers::tls_client(stream, pki.context("no CA")?)? } else { Box::new(stream) };
        Ok(if transport.is_websocket() {
            let link = Link::WebSocket(Box::new(layers::websocket_client(io, remote)?));
            Self { link, transport, address, sent_by: format!("h{}.invalid", address.port()) }
        } else {
            Self { link: Link::stream(io), transport, address, sent_by: address.to_string() }
        })
    }

    pub(crate) fn accept(listener: &TcpListener) -> Result<Self> {
        Self::accept_over(Transport::Tcp, listener, None)
    }

    /// A server of any transport but UDP. Over TLS it presents `pki`, and wants a certificate from the same CA.
    pub(crate) fn accept_over(transport: Transport, listener: &TcpListener, pki: Option<&Issued>) -> Result<Self> {
        listener.set_nonblocking(true)?;
        let (stream, address) = prepare(eventually("a connection", || Ok(listener.accept().ok()))?.0)?;
        let io =
            if transport.is_secure() { layers::tls_server(stream, pki.context("no key")?)? } else { Box::new(stream) };
        let link = if transport.is_websocket() {
            Link::WebSocket(Box::new(layers::websocket_server(io)?))
        } else {
            Link::stream(io)
        };
        Ok(Self { link, transport, address, sent_by: address.to_string() })
    }

    pub(crate) fn address(&self) -> Result<SocketAddr> {
        Ok(self.address)
    }

    pub(crate) fn via(&self, branch: &str) -> String {
        format!("SIP/2.0/{} {};branch=z9hG4bK{branch}", self.transport.as_str(), self.sent_by)
    }

    fn contact(&self) -> String {
        // RFC 7118 §5.2: a browser writes `ws` over TLS too.
        let transport = if self.sent_by.ends_with(".invalid") { Transport::Ws } else { self.transport };
        format!("<sip:{};transport={}>", self.sent_by, transport.as_str())
    }

    pub(crate) fn send(&mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        match &mut self.link {
            Link::Udp(socket, remote, _) => drop(socket.send_to(bytes.as_ref(), remote.context("no peer yet")?)?),
            Link::Stream(stream, ..) => stream.write_all(bytes.as_ref()).and_then(|()| stream.flush())?,
            Link::WebSocket(socket) => socket.send(match str::from_utf8(bytes.as_ref()) {
                Ok(text) => tungstenite::Message::text(text),
                Err(_) => tungstenite::Message::binary(bytes.as_ref().to_vec()),
            })?,
        }
        Ok(())
    }

    /// `None` when the connection is closed.
    pub(crate) fn receive(&mut self) -> Result<Option<Packet>> {
        let mut chunk = vec![0; 65_536];
        loop {
            match &mut self.link {
                Link::Udp(socket, remote, seen) => {
                    let (length, from) = socket.recv_from(&mut chunk)?;
                    let datagram = Bytes::copy_from_slice(&chunk[..length]);
                    if seen.insert(datagram.clone()) {
                        *remote = Some(from);
                        return Ok(Some(Packet::parse(datagram)?));
                    }
                }
                Link::Stream(stream, framer, buffer) => match framer.next(buffer) {
                    Some(Frame::Message(packet)) => return Ok(Some(packet?)),
                    // Two pongs in a row.
                    Some(Frame::Ping) => {}
                    Some(Frame::Broken(malformed)) => bail!(malformed),
                    None => match stream.read(&mut chunk)? {
                        0 => return Ok(None),
                        length => buffer.extend_from_slice(&chunk[..length]),
                    },
                },
                Link::WebSocket(socket) => {
                    let frame = socket.read()?;
                    return Ok(if frame.is_close() { None } else { Some(Packet::parse(frame.into_data())?) });
                }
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
        let response = Builder::response(request, status, "Test", "desk").copy(request, Name::RecordRoute);
        self.send(response.header(Name::Contact, self.contact()).finish())
    }

    /// Answers the next request with a 200, and returns it.
    pub(crate) fn take(&mut self) -> Result<Request> {
        let request = self.request()?;
        self.answer(&request, 200)?;
        Ok(request)
    }

    /// A request outside a dialog. `start` is the method and the Request-URI.
    pub(crate) fn write(&self, start: &str, call: &str, body: &str) -> Result<String> {
        let (via, contact) = (self.via(call), self.contact());
        let (method, uri) = start.split_once(' ').context("no URI")?;
        Ok(format!(
            "{start} SIP/2.0\r\nVia: {via}\r\nFrom: <sip:a@b>;tag=caller\r\n\
             To: <{uri}>\r\nCall-ID: {call}\r\nCSeq: 1 {method}\r\nContact: {contact}\r\n\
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
        let via = self.via(&format!("{method}{}", String::from_utf8_lossy(seen.call_id())));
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

impl Link {
    fn stream(io: Box<dyn Io>) -> Self {
        Self::Stream(io, Framer::new(usize::MAX), BytesMut::new())
    }
}

fn prepare(stream: TcpStream) -> Result<(TcpStream, SocketAddr)> {
    stream.set_nonblocking(false)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_nodelay(true)?;
    let address = stream.local_addr()?;
    Ok((stream, address))
}

pub(crate) fn values(message: &Message, name: Name) -> Vec<String> {
    message.values(name).map(|value| String::from_utf8_lossy(value).into_owned()).collect()
}
