//! The originating and terminating Emergency Services Routing Proxies.
