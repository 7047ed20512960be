//! What the configurations of a guide and of an ECRF have in common.

use ng112_lost::ServerName;
use ng112_resolver::ClientConfig;

/// Fails if `[lost_servers]` gives the server an address that LoST-Sync may not use (RFC 6739 §6).
pub fn require_https(client: &ClientConfig, server: &ServerName) -> Result<(), String> {
    match client.servers.get(server).map(ToString::to_string) {
        Some(address) if !address.starts_with("https:") => {
            Err(format!("LoST-Sync with {server} needs an https:// address, and [lost_servers] has {address}"))
        }
        _ => Ok(()),
    }
}
