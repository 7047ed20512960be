//! Service URNs (RFC 5031).

use std::fmt;
use std::str::FromStr;

/// Longer than any registered service, and short enough to bound the walk up through its parents.
const MAX_BYTES: usize = 255;

/// A service, such as `urn:service:sos.fire`, kept in lower case. The families of the form `urn:NAME:service:`
/// (`urn:emergency:service:sos`, `urn:nena:service:sos.psap`) are service URNs too.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct ServiceUrn(String);

/// The text is not a service URN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("not a service URN, such as urn:service:sos or urn:service:sos.fire")]
pub struct ServiceUrnError;

impl ServiceUrn {
    /// `urn:service:sos`.
    pub fn sos() -> Self {
        Self("urn:service:sos".to_owned())
    }

    /// The URN, in lower case.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The next more general service: `sos` for `sos.fire`, and none for `sos`.
    pub fn parent(&self) -> Option<Self> {
        self.0.rsplit_once('.').map(|(parent, _)| Self(parent.to_owned()))
    }

    /// This service and those that stand in for it, in order: its parents, then its canonical form with its parents.
    pub fn fallbacks(&self) -> impl Iterator<Item = Self> + use<> {
        let canonical = Some(self.canonical()).filter(|canonical| canonical != self);
        [Some(self.clone()), canonical].into_iter().flat_map(|first| std::iter::successors(first, Self::parent))
    }

    /// What to ask for, in order, when a server that may not substitute has no mapping for this service: the real
    /// service in its canonical form, its parent, and its top level. Each comes once, and this service never.
    pub fn retries(&self) -> Vec<Self> {
        let real = self.without_test().canonical();
        let top = std::iter::successors(Some(real.clone()), Self::parent).last();
        let mut services: Vec<_> = [Some(real.clone()), real.parent(), top].into_iter().flatten().collect();
        services.dedup();
        services.retain(|service| service != self);
        services
    }

    /// The services directly below `parent`, or the top-level ones, that are among `known` or above one of them. They
    /// are sorted, and each comes once (RFC 5222 sections 10 and 11). A test service has the children of the real one.
    pub fn children<'a>(parent: Option<&Self>, known: impl IntoIterator<Item = &'a Self>) -> Vec<Self> {
        let real = parent.map(Self::without_test);
        let parents = [real.as_ref().map(Self::canonical), real];
        let lineage = |service: &Self| std::iter::successors(Some(service.clone()), Self::parent);
        let children = known.into_iter().flat_map(lineage).filter(|service| parents.contains(&service.parent()));
        let as_asked = |child: Self| match (parent, child.0.rsplit_once('.')) {
            (Some(parent), Some((_, label))) => Self(format!("{parent}.{label}")),
            _ => child,
        };
        Vec::from_iter(children.map(as_asked).collect::<std::collections::BTreeSet<_>>())
    }

    /// Whether both lie under the same top-level service, as `test.sos.fire` and `urn:nena:service:sos.psap` do.
    pub fn is_kin_of(&self, other: &Self) -> bool {
        let top = |service: &Self| std::iter::successors(Some(service.without_test().canonical()), Self::parent).last();
        top(self) == top(other)
    }

    /// Whether this is `sos` or `test.sos`, or lies below one of them.
    pub fn is_sos(&self) -> bool {
        let (_, labels) = self.split();
        labels.strip_prefix("test.").unwrap_or(labels).split('.').next() == Some("sos")
    }

    /// Whether this lies below `test` (RFC 6881 section 15).
    pub fn is_test(&self) -> bool {
        self.split().1.starts_with("test.")
    }

    /// The service that this one maps as: `sos.fire` for `test.sos.fire`, and itself if it is not a test.
    pub fn without_test(&self) -> Self {
        let (family, labels) = self.split();
        labels.strip_prefix("test.").map_or_else(|| self.clone(), |real| Self(format!("{family}:{real}")))
    }

    /// The `urn:service:` form of an emergency service: `urn:service:sos.fire` for `urn:nena:service:sos.fire`. Any
    /// other service is left as it is, since the families do not share its name.
    pub fn canonical(&self) -> Self {
        if self.is_sos() { Self(format!("urn:service:{}", self.split().1)) } else { self.clone() }
    }

    fn split(&self) -> (&str, &str) {
        self.0.rsplit_once(':').unwrap_or_default()
    }
}

impl FromStr for ServiceUrn {
    type Err = ServiceUrnError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // RFC 5031 has no underscore, but services registered under `urn:emergency:service` do.
        let is_label = |label: &str| {
            !label.is_empty() && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        };
        let urn = Self(text.trim().to_ascii_lowercase());
        let (family, labels) = urn.split();
        let is_family = family == "urn:service"
            || family.strip_prefix("urn:").and_then(|rest| rest.strip_suffix(":service")).is_some_and(is_label);
        if is_family && urn.0.len() <= MAX_BYTES && labels.split('.').all(is_label) {
            Ok(urn)
        } else {
            Err(ServiceUrnError)
        }
    }
}

impl TryFrom<String> for ServiceUrn {
    type Error = ServiceUrnError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl fmt::Display for ServiceUrn {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn urn(text: &str) -> ServiceUrn {
        text.parse().unwrap()
    }

    #[test]
    fn case_and_padding_do_not_matter() {
        assert_eq!(urn("\n URN:Service:SOS "), ServiceUrn::sos());
    }

    #[test]
    fn parents_end_at_the_top_level() {
        let chain: Vec<_> =
            std::iter::successors(Some(urn("urn:nena:service:sos.ecall.manual")), ServiceUrn::parent).collect();
        let chain: Vec<_> = chain.iter().map(ServiceUrn::as_str).collect();
        assert_eq!(chain, ["urn:nena:service:sos.ecall.manual", "urn:nena:service:sos.ecall", "urn:nena:service:sos"]);
    }

    #[test]
    fn a_test_service_maps_as_the_real_one() {
        let test = urn("urn:service:test.sos.fire");
        assert!(test.is_test() && test.is_sos());
        assert_eq!(test.without_test(), urn("urn:service:sos.fire"));
        let other = urn("urn:service:testing.sos");
        assert!(!other.is_test() && !other.is_sos() && !urn("urn:service:sosx").is_sos());
        assert_eq!(other.without_test(), other);
    }

    #[test]
    fn only_emergency_services_have_another_canonical_form() {
        for (given, canonical) in [
            ("urn:emergency:service:sos", "urn:service:sos"),
            ("urn:nena:service:test.sos.fire", "urn:service:test.sos.fire"),
            ("urn:service:sos.fire", "urn:service:sos.fire"),
            ("urn:nena:service:responder.police", "urn:nena:service:responder.police"),
        ] {
            assert_eq!(urn(given).canonical(), urn(canonical));
        }
    }

    #[test]
    fn a_service_falls_back_within_its_family_first() {
        let chain: Vec<_> = urn("urn:nena:service:sos.fire").fallbacks().map(|own| own.to_string()).collect();
        assert_eq!(
            chain,
            ["urn:nena:service:sos.fire", "urn:nena:service:sos", "urn:service:sos.fire", "urn:service:sos"]
        );
        assert_eq!(ServiceUrn::sos().fallbacks().count(), 1);
    }

    #[test]
    fn children_are_one_level_down_and_spelt_as_their_parent() {
        let known = ["sos.fire", "sos.ecall.manual", "sos.ecall.automatic", "counseling.children"];
        let known = known.map(|name| urn(&format!("urn:service:{name}")));
        let below = |parent: Option<&str>| {
            let children = ServiceUrn::children(parent.map(urn).as_ref(), &known);
            children.iter().map(ServiceUrn::as_str).collect::<Vec<_>>().join(" ")
        };
        assert_eq!(below(None), "urn:service:counseling urn:service:sos");
        assert_eq!(below(Some("urn:service:sos")), "urn:service:sos.ecall urn:service:sos.fire");
        let test = "urn:nena:service:test.sos";
        assert_eq!(below(Some(test)), format!("{test}.ecall {test}.fire"));
        assert_eq!(below(Some("urn:service:sos.fire")), "");
    }

    #[test]
    fn other_text_is_refused() {
        let long = format!("urn:service:{}", "a".repeat(MAX_BYTES));
        for bad in ["", "sos", "urn:service:", "urn:services:sos", "urn:service:sos.", "urn:service:a b", &long] {
            assert_eq!(bad.parse::<ServiceUrn>(), Err(ServiceUrnError), "{bad}");
        }
    }
}
