//! Finds a document's encoding (XML 1.0 appendix F).

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// A declaration with an encoding fits several times into this.
const DECLARATION_BYTES: usize = 256;

/// Decodes by the byte order mark, the look of UTF-16, or the declaration. What then claims to be UTF-8 and is not is
/// mended: a misread street name must not cost the coordinates beside it.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, bytes) = match (Encoding::for_bom(bytes), bytes) {
        (Some((encoding, length)), _) => (encoding, &bytes[length..]),
        (None, [1..=0x7f, 0, ..]) => (UTF_16LE, bytes),
        (None, [0, 1..=0x7f, ..]) => (UTF_16BE, bytes),
        (None, _) => (declared(bytes).unwrap_or(UTF_8), bytes),
    };
    match encoding.decode_without_bom_handling(bytes) {
        (_, true) if encoding == UTF_8 => mend_utf8(bytes),
        (text, _) => text,
    }
}

/// Reads the bytes that are no UTF-8 as Windows-1252. If they outnumber the characters that are, those are chance.
pub fn mend_utf8(bytes: &[u8]) -> Cow<'_, str> {
    let legacy = |bytes| WINDOWS_1252.decode_without_bom_handling(bytes).0;
    let strays: usize = bytes.utf8_chunks().map(|chunk| chunk.invalid().len()).sum();
    let characters = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|letter| !letter.is_ascii());
    if characters.count() < strays {
        return legacy(bytes);
    }
    bytes.utf8_chunks().map(|chunk| [chunk.valid(), &legacy(chunk.invalid())].concat()).collect()
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let rest = bytes.trim_ascii_start().strip_prefix(b"<?xml")?;
    let end = rest.iter().take(DECLARATION_BYTES).position(|byte| *byte == b'>')?;
    let (_, value) = str::from_utf8(&rest[..end]).ok()?.split_once("encoding")?;
    let encoding = Encoding::for_label_no_replacement(value.split(['"', '\'']).nth(1)?.as_bytes())?;
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    (encoding != UTF_16LE && encoding != UTF_16BE).then_some(encoding)
}
