//! Geodetic shapes, civic addresses and PIDF-LO.
