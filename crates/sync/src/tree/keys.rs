//! An ECRF's `[sync]` table.

use std::collections::BTreeMap;

use ng112_location::{CivicAddress, CivicElement};
use ng112_lost::ServerName;
use ng112_runtime::{Milliseconds, Spanned};
use serde::Deserialize;

/// `[sync]` as it is written, for an ECRF's configuration to hold. [`TreeSync`](crate::TreeSync) checks it.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TreeKeys {
    pub(super) push: Option<Spanned<Push>>,
    pub(super) civic: Option<Vec<CivicBoundary>>,
    pub(super) copy: Option<bool>,
    pub(super) interval_ms: Option<Spanned<Milliseconds>>,
}

#[derive(Debug, Deserialize)]
#[serde(untagged, expecting = "`push` must be true, false or a list of server names, such as [\"fg.example\"]")]
pub(super) enum Push {
    All(bool),
    Named(Vec<ServerName>),
}

#[derive(Debug, Deserialize)]
#[serde(try_from = "BTreeMap<String, String>")]
pub(super) struct CivicBoundary(pub(super) CivicAddress);

impl TryFrom<BTreeMap<String, String>> for CivicBoundary {
    type Error = String;

    fn try_from(elements: BTreeMap<String, String>) -> Result<Self, String> {
        use CivicElement::{A1, A2, A3, A4, A5, A6, Country, Pc};
        let mut address = CivicAddress::default();
        for (name, value) in elements {
            let mut known = [Country, A1, A2, A3, A4, A5, A6, Pc].into_iter();
            let element = known.find(|element| element.name().eq_ignore_ascii_case(&name));
            let element = element.ok_or_else(|| format!("`{name}` is not one of `country`, `A1` to `A6` and `PC`"))?;
            if !address.set(element, &value) {
                return Err(format!("`{name}` cannot be {value:?}"));
            }
        }
        address.get(Country).ok_or("a civic boundary needs `country`, as two letters")?;
        Ok(Self(address))
    }
}
