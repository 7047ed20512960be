//! Fits text to the XML Schema datatypes, so that a value taken from a peer cannot make our document invalid.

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

/// The text as an `xsd:anyURI`: what cannot stand where it does is percent-encoded. A correct URI is unchanged.
pub fn any_uri(text: &str) -> String {
    let bytes = text.trim().as_bytes();
    let scheme_length = bytes.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
    let has_scheme = bytes.first().is_some_and(u8::is_ascii_alphabetic) && bytes.get(scheme_length) == Some(&b':');
    let mut uri = String::with_capacity(bytes.len());
    let mut in_fragment = false;
    for (index, &byte) in bytes.iter().enumerate() {
        let keep = match byte {
            b'%' => bytes.get(index + 1..index + 3).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit)),
            b'#' => !std::mem::replace(&mut in_fragment, true),
            b':' | b'[' | b']' => has_scheme,
            _ => byte.is_ascii_alphanumeric() || b"-._~/?@!$&'()*+,;=".contains(&byte),
        };
        if keep {
            uri.push(char::from(byte));
        } else {
            uri.push_str(&format!("%{byte:02X}"));
        }
    }
    uri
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
        for good in ["sip:+43%20512@[2001:db8::1]:5060;transport=tcp?a=b&c=d", "https://a.example/x#y", "tel:112"] {
            assert_eq!(any_uri(good), good);
        }
        assert_eq!(any_uri(" sip:100% süd@a.example#a#b\n"), "sip:100%25%20s%C3%BCd@a.example#a%23b");
        assert_eq!(any_uri("1:2"), "1%3A2");
    }
}
