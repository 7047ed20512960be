//! The way that a request took, as its messages tell it.

use ng112_sip::{Message, Name};

use super::printable;

/// One step on the way.
pub(crate) struct Hop {
    /// The element that routed, or the URI that stands for it.
    pub(crate) element: String,
    /// Where it sent the request.
    pub(crate) route: Option<String>,
    /// The LoST servers that it asked.
    pub(crate) lost: Option<String>,
    /// `fresh` or `stale`, if the mapping came from its cache.
    cache: Option<String>,
    /// Why it took its default route.
    pub(crate) default: Option<String>,
    pub(crate) failed: bool,
}

/// Our ESRPs say most in History-Info. Of other vendors' elements there are only the entries' URIs, or Record-Route.
pub(crate) fn hops(message: &Message) -> Vec<Hop> {
    let plain =
        |uri: &str| Hop { element: printable(uri), route: None, lost: None, cache: None, default: None, failed: false };
    let history = message.addresses(Name::HistoryInfo).filter_map(|entry| {
        let param = |name| entry.params.get(name).map(printable);
        let is_original = entry.params.get("index") == Some(b"1");
        let element = param("esrp").or_else(|| (!is_original).then(|| printable(entry.uri_text())))?;
        let failed = entry.uri_text().contains("?Reason=");
        Some(Hop {
            element,
            route: param("route"),
            lost: param("lost"),
            cache: param("cache"),
            default: param("default"),
            failed,
        })
    });
    let mut hops: Vec<_> = history.collect();
    if hops.is_empty() {
        hops.extend(
            message.addresses(Name::RecordRoute).filter_map(|route| route.uri_text().split(';').next()).map(plain),
        );
        hops.reverse();
    }
    hops
}

impl std::fmt::Display for Hop {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.element)?;
        if let Some(route) = &self.route {
            write!(f, " to {}", route.strip_suffix(";lr").unwrap_or(route))?;
        }
        if let Some(lost) = self.lost.as_ref().filter(|lost| !lost.is_empty()) {
            write!(f, " (LoST: {})", lost.replace(' ', ", "))?;
        }
        if let Some(cache) = &self.cache {
            write!(f, " (cache: {cache})")?;
        }
        if let Some(reason) = &self.default {
            write!(f, " (default route: {reason})")?;
        }
        if self.failed { f.write_str(", which failed") } else { Ok(()) }
    }
}
