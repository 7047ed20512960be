//! A transaction-stateful SIP proxy, its transports and next-hop discovery.
