//! SIP messages, bodies and transactions, without sockets or clocks.
