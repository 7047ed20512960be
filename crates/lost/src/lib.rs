//! LoST messages (RFC 5222) and service URNs.
