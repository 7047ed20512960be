//! What the configurations of a guide and of an ECRF have in common.

use ng112_lost::ServerName;
use ng112_resolver::ClientConfig;
use ng112_runtime::{ConfigError, ConfigFile};
use ng112_store::Address;

/// The service's `database`, or else a file with its name in `state_dir`.
pub fn database(file: &ConfigFile) -> Result<Address, ConfigError> {
    let common = file.common();
    match &common.database {
        Some(url) => Address::parse(url.expose()).map_err(|cause| file.error(format!("`database`: {cause}"))),
        None => Ok(Address::file(common.state_dir.join(format!("{}.sqlite", common.name)))),
    }
}

/// Fails if `[lost_servers]` gives the server an address that LoST-Sync may not use (RFC 6739 §6).
pub fn require_https(client: &ClientConfig, server: &ServerName) -> Result<(), String> {
    match client.servers.get(server).map(ToString::to_string) {
        Some(address) if !address.starts_with("https:") => {
            Err(format!("LoST-Sync with {server} needs an https:// address, and [lost_servers] has {address}"))
        }
        _ => Ok(()),
    }
}
