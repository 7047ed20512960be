//! The Emergency Call Routing Function: a LoST server.
