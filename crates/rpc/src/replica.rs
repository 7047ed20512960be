//! The tables that replicas share.
