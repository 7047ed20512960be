//! The Forest Guide: redirects LoST queries to each country's ECRF.
