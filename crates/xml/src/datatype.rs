//! Fits text to the XML Schema datatypes, so that a value taken from a peer cannot make our document invalid.

use std::net::Ipv6Addr;

/// Whether XML 1.0 can hold the character at all (section 2.2).
pub(crate) fn is_xml_char(character: char) -> bool {
    !matches!(character, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}')
}

/// The text as an `xsd:token`: trimmed, with single spaces, and without the characters that XML cannot hold.
pub fn token(text: &str) -> String {
    let mut token = String::with_capacity(text.len());
    let mut pending_space = false;
    for character in text.chars().filter(|character| is_xml_char(*character)) {
        if character.is_whitespace() {
            pending_space = !token.is_empty();
            continue;
        }
        if std::mem::take(&mut pending_space) {
            token.push(' ');
        }
        token.push(character);
    }
    token
}

/// The tag as an `xsd:language`, if it is one. A locale such as `de_AT` is read as `de-AT`.
pub fn language(tag: &str) -> Option<String> {
    let tag = tag.trim().replace('_', "-");
    let fits = |(index, part): (usize, &str)| {
        (1..=8).contains(&part.len())
            && part.bytes().all(|byte| byte.is_ascii_alphabetic() || (index > 0 && byte.is_ascii_digit()))
    };
    tag.split('-').enumerate().all(fits).then_some(tag)
}

/// The text as an `xsd:anyURI`: what cannot stand where it does is percent-encoded. A correct URI keeps its meaning.
pub fn any_uri(text: &str) -> String {
    let text = text.trim();
    let is_scheme = |name: &str| {
        name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
    };
    let after_scheme = text.split_once(':').filter(|(name, _)| is_scheme(name)).map(|(_, rest)| rest);
    // Without their delimiters, a faulty scheme or authority is a mere name.
    let keep_delimiters = after_scheme.is_some_and(|rest| rest.strip_prefix("//").is_none_or(starts_with_authority));
    let scheme_end = after_scheme.map(|rest| text.len() - rest.len() - 1);
    let brackets = ipv6_brackets(text).filter(|_| keep_delimiters);
    let mut uri = String::with_capacity(text.len());
    let mut in_fragment = false;
    for (index, byte) in text.bytes().enumerate() {
        let keep = match byte {
            b'%' => text.get(index + 1..index + 3).is_some_and(|hex| hex.bytes().all(|byte| byte.is_ascii_hexdigit())),
            b'#' => !std::mem::replace(&mut in_fragment, true),
            b':' | b'@' => keep_delimiters || scheme_end == Some(index),
            b'[' | b']' => brackets.is_some_and(|brackets| brackets.contains(&index)),
            _ => byte.is_ascii_alphanumeric() || b"-._~/?!$&'()*+,;=".contains(&byte),
        };
        if keep {
            uri.push(char::from(byte));
        } else {
            uri.push_str(&format!("%{byte:02X}"));
        }
    }
    uri
}

/// RFC 3986 section 3.2: at most one `@`, and a port that is a number.
fn starts_with_authority(text: &str) -> bool {
    let authority = text.split(['/', '?', '#']).next().unwrap_or_default();
    let host = authority.split_once('@').map_or(authority, |(_, host)| host);
    let rest = match ipv6_brackets(host) {
        Some([0, end]) => &host[end + 1..],
        _ => host.trim_start_matches(|character| !":@[".contains(character)),
    };
    rest.is_empty() || rest.strip_prefix(':').is_some_and(|port| port.parse::<u16>().is_ok() && !port.starts_with('+'))
}

/// Where the first pair of brackets stands, if it holds an IPv6 address.
fn ipv6_brackets(text: &str) -> Option<[usize; 2]> {
    let (start, end) = (text.find('[')?, text.find(']')?);
    text.get(start + 1..end)?.parse::<Ipv6Addr>().is_ok().then_some([start, end])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_has_single_inner_spaces_only() {
        assert_eq!(token("\n  Maria-\u{1}Theresien \t\r\n Straße\u{a0}"), "Maria-Theresien Straße");
        assert_eq!(token(" \0 "), "");
    }

    #[test]
    fn language_tags_are_checked() {
        assert_eq!(language(" de_AT ").as_deref(), Some("de-AT"));
        assert_eq!(language("es-419").as_deref(), Some("es-419"));
        for bad in ["", "de-", "1de", "de AT", "abcdefghi", "dä"] {
            assert_eq!(language(bad), None, "{bad}");
        }
    }

    #[test]
    fn only_faulty_uris_are_changed() {
        for good in ["sip:+43%20512@[2001:db8::1]:5060;transport=tcp?a=b&c=d", "https://u:p@[::1]:8/x#y", "tel:112"] {
            assert_eq!(any_uri(good), good);
        }
        assert_eq!(any_uri(" sip:100% süd@a.example#a#b\n"), "sip:100%25%20s%C3%BCd@a.example#a%23b");
        assert_eq!(any_uri("1:2"), "1%3A2");
        assert_eq!(any_uri("sip:desk[1]@a.example"), "sip:desk%5B1%5D@a.example");
        assert_eq!(any_uri("http://a@b@c:port/"), "http://a%40b%40c%3Aport/");
    }
}
