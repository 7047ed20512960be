//! The URIs of a layer.

use std::net::Ipv6Addr;

use crate::attributes::Attributes;
use crate::template::Template;

pub(crate) fn absolute_uri(template: &Template, attributes: &Attributes) -> Result<String, String> {
    let uri = template.uri(attributes)?;
    match uri_fault(&uri) {
        Some(fault) => Err(format!("`{uri}` is not a URI, such as `sip:psap@esrp.example`: {fault}")),
        None => Ok(uri),
    }
}

/// RFC 3986's characters, and for SIP also the host and port (RFC 3261 §25.1), which a call depends on.
fn uri_fault(uri: &str) -> Option<&'static str> {
    let made_of = |text: &str, extra: &[u8]| {
        !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || extra.contains(&byte))
    };
    // A scheme may have dots, but `esrp.example:5060` is far more likely to lack one.
    let is_scheme = |text: &str| made_of(text, b"+-") && text.starts_with(|first: char| first.is_ascii_alphabetic());
    let Some((scheme, rest)) = uri.split_once(':').filter(|(scheme, _)| is_scheme(scheme)) else {
        return Some("it has no scheme");
    };
    if !made_of(rest, b"-._~:/?#[]@!$&'()*+,;=%") {
        return Some("it ends after the scheme, or has a character that must be escaped");
    }
    let is_escape =
        |text: &str| text.get(..2).is_some_and(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()));
    if !rest.split('%').skip(1).all(is_escape) {
        return Some("`%` needs two hexadecimal digits");
    }
    if !scheme.eq_ignore_ascii_case("sip") && !scheme.eq_ignore_ascii_case("sips") {
        return None;
    }
    let after_user = match rest.split_once('@') {
        Some(("", _)) => return Some("the user before `@` is empty"),
        Some((_, after)) => after,
        None => rest,
    };
    let address = after_user.split([';', '?']).next().unwrap_or_default();
    let host = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
        Some((host, port)) if port.parse::<u16>().is_ok_and(|port| port > 0) => host,
        Some(_) => return Some("its port is not a number from 1 to 65535"),
        None => address,
    };
    let in_brackets = host.strip_prefix('[').and_then(|host| host.strip_suffix(']'));
    let is_host = in_brackets.map_or_else(|| made_of(host, b"-._"), |address| address.parse::<Ipv6Addr>().is_ok());
    (!is_host).then_some("its host is not a name or an IP address")
}

/// Fails if two of the URIs, or of their beginnings, have one scheme (RFC 5222 §5.8).
pub(crate) fn require_distinct_schemes<'a>(uris: impl Iterator<Item = &'a str>) -> Result<(), String> {
    let mut schemes = Vec::new();
    for scheme in uris.filter_map(|uri| Some(uri.split_once(':')?.0.to_ascii_lowercase())) {
        if schemes.contains(&scheme) {
            return Err(format!("`uri`: the scheme `{scheme}` comes twice, and a mapping has one URI of each"));
        }
        schemes.push(scheme);
    }
    Ok(())
}
