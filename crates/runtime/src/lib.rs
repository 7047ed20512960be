//! What every service shares: configuration, logs, metrics, probes and shutdown.
