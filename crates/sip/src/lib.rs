//! SIP messages, bodies and transactions, without sockets or clocks.
//!
//! A message is the bytes that were received and a table of where its header fields lie. Values are parsed when asked
//! for, and forwarding splices changes into a copy, so whatever is not touched passes byte for byte.

mod body;
mod builder;
pub mod chat;
pub mod digest;
mod editor;
mod framing;
mod header;
mod lex;
mod message;
mod transaction;
mod uri;

pub use body::{MediaType, NewPart, Part};
pub use builder::{Builder, quoted, reason_phrase};
pub use editor::Editor;
pub use framing::{Frame, Framer};
pub use header::{Address, Name, Params, Via};
pub use message::{Malformed, Message, Method, Packet, ParseError, Request, Response};
pub use transaction::{
    ClientState, ClientTransaction, MAGIC_COOKIE, ServerKey, ServerState, ServerTransaction, Timers,
};
pub use uri::{Host, SipUri, Uri};
