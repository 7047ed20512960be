//! The HELD client, which finds a location by reference or by identity.
