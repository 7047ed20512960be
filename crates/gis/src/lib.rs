//! Boundary layers read from GIS files.
