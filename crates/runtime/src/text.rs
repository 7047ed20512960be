//! Text files as editors save them.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// A file's text, and whether its encoding had to be assumed.
#[derive(Debug)]
pub struct Decoded<'a> {
    /// The text, without a byte-order mark.
    pub text: Cow<'a, str>,
    /// Some bytes were no Unicode and were read as Windows-1252. The reader should say so to the user.
    pub assumed_code_page: bool,
}

/// Decodes UTF-8 and UTF-16, with or without a byte-order mark, and anything else as Windows-1252.
pub fn decode(bytes: &[u8]) -> Decoded<'_> {
    // The formats that we read start with an ASCII character, whose zero half gives UTF-16 away.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=0x7f, ..] => (UTF_16BE, 0),
        [1..=0x7f, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let bytes = bytes.get(mark..).unwrap_or_default();
    match encoding.decode_without_bom_handling(bytes) {
        (_, true) if encoding == UTF_8 => Decoded { text: ng112_xml::mend_utf8(bytes), assumed_code_page: true },
        (text, _) => Decoded { text, assumed_code_page: false },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ordinary_encodings_give_the_same_text() {
        let text = "name = \"Paß Thurn\"";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        for (bytes, assumed) in [
            (text.as_bytes().to_vec(), false),
            ([b"\xef\xbb\xbf", text.as_bytes()].concat(), false),
            ([b"\xff\xfe", &little[..]].concat(), false),
            ([b"\xfe\xff", &big[..]].concat(), false),
            (little, false),
            (big, false),
            (b"name = \"Pa\xdf Thurn\"".to_vec(), true),
        ] {
            let decoded = decode(&bytes);
            assert_eq!((&*decoded.text, decoded.assumed_code_page), (text, assumed));
        }
    }

    #[test]
    fn a_stray_byte_does_not_garble_the_rest() {
        let decoded = decode(b"A3 = 'Fan\xc3\xb8' # S\xfcd");
        assert_eq!((&*decoded.text, decoded.assumed_code_page), ("A3 = 'Fanø' # Süd", true));
    }
}
