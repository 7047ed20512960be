//! Media types and multipart bodies (RFC 2046 §5.1, RFC 5621). A body is bytes, and no part of it is ever changed.

mod addition;

use std::ops::Range;

use memchr::memmem;
use percent_encoding::percent_decode;

pub use self::addition::NewPart;
use crate::header::split_params;
use crate::message::scan_fields;
use crate::{Name, Params};

/// Real calls nest twice at most: alternatives inside a mixed body.
const MAX_DEPTH: usize = 8;
/// Counts parts at every depth. An eCall with all blocks of additional data has about ten.
const MAX_PARTS: usize = 256;
const MAX_PART_HEADERS: usize = 64;

/// The value of a Content-Type.
#[derive(Clone, Copy, Debug)]
pub struct MediaType<'a> {
    essence: &'a [u8],
    /// The parameters, such as `charset`.
    pub params: Params<'a>,
}

impl<'a> MediaType<'a> {
    fn parse(value: &'a [u8]) -> Self {
        let (essence, params) = split_params(value);
        Self { essence, params }
    }

    /// Whether this is `type/subtype`, in any case and spacing, quoted or not.
    pub fn is(&self, name: &str) -> bool {
        self.normalised().eq(name.bytes().map(|byte| byte.to_ascii_lowercase()))
    }

    fn is_multipart(&self) -> bool {
        self.normalised().take(10).eq(*b"multipart/")
    }

    fn normalised(&self) -> impl Iterator<Item = u8> {
        self.essence.iter().filter(|byte| !byte.is_ascii_whitespace() && **byte != b'"').map(u8::to_ascii_lowercase)
    }
}

/// A body, or one leaf of a multipart body.
#[derive(Clone, Copy, Debug)]
pub struct Part<'a> {
    /// The part's type; `text/plain` if it states none (RFC 2045 §5.2).
    pub media_type: MediaType<'a>,
    /// The part's content.
    pub content: &'a [u8],
    /// Whether Content-Transfer-Encoding says that the content is in base64.
    pub is_base64: bool,
    id: Option<&'a [u8]>,
}

impl Part<'_> {
    /// Whether a `cid:` URL names this part (RFC 2392). Senders disagree on which of the two is escaped.
    pub fn is_named_by(&self, url: &str) -> bool {
        let (Some(id), Some((scheme, wanted))) = (self.id, url.split_once(':')) else { return false };
        let id = id.strip_prefix(b"<").and_then(|rest| rest.strip_suffix(b">")).unwrap_or(id).trim_ascii();
        let same = percent_decode(wanted.as_bytes()).eq(id.iter().copied()) || wanted.as_bytes() == id;
        same && scheme.eq_ignore_ascii_case("cid")
    }
}

pub(crate) fn parts<'a>(content_type: Option<&'a [u8]>, id: Option<&'a [u8]>, content: &'a [u8]) -> Vec<Part<'a>> {
    let (mut leaves, mut budget) = (Vec::new(), MAX_PARTS);
    collect(part(content_type, id, content), MAX_DEPTH, &mut budget, &mut leaves);
    leaves
}

fn part<'a>(content_type: Option<&'a [u8]>, id: Option<&'a [u8]>, content: &'a [u8]) -> Part<'a> {
    Part { media_type: MediaType::parse(content_type.unwrap_or(b"text/plain")), content, is_base64: false, id }
}

fn collect<'a>(whole: Part<'a>, depth: usize, budget: &mut usize, leaves: &mut Vec<Part<'a>>) {
    if !whole.media_type.is_multipart() {
        leaves.extend((!whole.content.is_empty()).then_some(whole));
        return;
    }
    let Some(depth) = depth.checked_sub(1) else { return };
    let Some(boundary) = boundary(whole) else { return };
    for piece in split(whole.content, boundary) {
        let Some(left) = budget.checked_sub(1) else { return };
        *budget = left;
        let layout = scan_fields(piece, 0, MAX_PART_HEADERS);
        let header = |name| layout.fields.iter().find(|field| field.name == Some(name)).map(|f| &piece[f.value()]);
        // Some senders leave out the empty line before their XML. No header field starts with a bracket.
        let start = memmem::find(&piece[..layout.body], b"\n<").map_or(layout.body, |at| at + 1);
        let inner = part(header(Name::ContentType), header(Name::ContentId), &piece[start..]);
        let is_base64 = header(Name::ContentTransferEncoding).is_some_and(|name| name.eq_ignore_ascii_case(b"base64"));
        collect(Part { is_base64, ..inner }, depth, budget, leaves);
    }
}

/// The boundary that a multipart body really has. Something that rebuilt the body may have left a wrong one in
/// Content-Type, or none; the first line still tells.
fn boundary(whole: Part<'_>) -> Option<&[u8]> {
    let first_line = whole.content.trim_ascii_start().split(|&byte| byte == b'\n').next().unwrap_or_default();
    let candidates = [whole.media_type.params.get("boundary"), first_line.trim_ascii_end().strip_prefix(b"--")];
    let mut candidates = candidates.into_iter().flatten().filter(|boundary| !boundary.is_empty());
    candidates.find(|boundary| delimiters(whole.content, boundary).next().is_some())
}

struct Delimiter {
    /// With its line end.
    line: Range<usize>,
    closes: bool,
}

fn delimiters(body: &[u8], boundary: &[u8]) -> impl Iterator<Item = Delimiter> {
    memmem::find_iter(body, b"--").filter(|&at| at == 0 || body[at - 1] == b'\n').filter_map(move |at| {
        let after = body[at + 2..].strip_prefix(boundary)?;
        let rest_of_line = &after[..memchr::memchr(b'\n', after).map_or(after.len(), |end| end + 1)];
        let line = at..body.len() - after.len() + rest_of_line.len();
        let closes = rest_of_line.trim_ascii_end() == b"--";
        (closes || rest_of_line.trim_ascii_end().is_empty()).then_some(Delimiter { line, closes })
    })
}

/// What stands between the delimiter lines. The closing one may be missing.
fn split<'a>(body: &'a [u8], boundary: &[u8]) -> Vec<&'a [u8]> {
    let (mut pieces, mut open) = (Vec::new(), None);
    for Delimiter { line, closes } in delimiters(body, boundary) {
        // The line end before a delimiter belongs to the delimiter.
        let piece = open.and_then(|start| body.get(start..line.start)?.strip_suffix(b"\n"));
        pieces.extend(piece.map(|piece| piece.strip_suffix(b"\r").unwrap_or(piece)));
        if closes || pieces.len() == MAX_PARTS {
            return pieces;
        }
        open = Some(line.end);
    }
    pieces.extend(open.map(|start| &body[start..]));
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    fn contents<'a>(content_type: &'a str, body: &'a [u8]) -> Vec<&'a [u8]> {
        parts(Some(content_type.as_bytes()), None, body).iter().map(|part| part.content).collect()
    }

    #[test]
    fn boundaries_are_matched_literally_and_only_on_their_own_line() {
        for (content_type, boundary) in [
            ("multipart/mixed;boundary=\"b-1\"", "b-1"),
            ("Multipart / Mixed; charset=utf-8; BOUNDARY = ----x.y+z", "----x.y+z"),
            ("multipart/related; boundary=\"a;b c\"", "a;b c"),
            ("multipart/mixed; boundary=stale", "fresh"),
            ("multipart/mixed", "fresh"),
        ] {
            let text = format!("one\r\n\r\n--other\r\n--{boundary}x\r\nx--{boundary}\r\n");
            let body = format!("--{boundary} \r\nContent-Type:text/plain\r\n\r\n{text}\r\n--{boundary}--\r\nepilogue");
            assert_eq!(contents(content_type, body.as_bytes()), [text.as_bytes()], "{content_type}");
        }
    }

    #[test]
    fn binary_nested_and_unclosed_parts_are_found() {
        let body = b"preamble\r\n--a\r\nContent-Type: application/x\r\n\r\n\x01\x00\xff\r\n\x02\r\n--a\n\
            content-type: multipart/alternative;\n boundary=b\n\n--b\n\nbare\n--b--\n--a\r\n\r\nlast";
        assert_eq!(contents("multipart/mixed;boundary=a", body), [&b"\x01\x00\xff\r\n\x02"[..], b"bare", b"last"]);
    }

    #[test]
    fn a_quoted_type_and_xml_straight_after_the_header_fields_are_read() {
        let body = b"--b\r\nContent-Type: \"application/pidf+xml\"\r\nContent-ID:\r\n <a>\r\n<p>\r\n\r\n</p>\r\n--b--";
        let [part] = parts(Some(b"multipart/mixed;boundary=b"), None, body)[..] else { panic!("not one part") };
        assert!(part.media_type.is("application/pidf+xml") && part.is_named_by("cid:a"));
        assert_eq!(part.content, b"<p>\r\n\r\n</p>");
    }

    #[test]
    fn a_plain_body_is_one_part_and_an_empty_one_none() {
        assert_eq!(contents("application/pidf+xml", b"<a/>"), [b"<a/>"]);
        assert!(contents("multipart/mixed;boundary=b", b"").is_empty());
    }

    #[test]
    fn a_cid_url_finds_its_part_in_each_spelling() {
        for (id, url, found) in [
            ("<+43@ue.example>", "cid:%2B43%40ue.example", true),
            ("+43@ue.example", "CID:+43@ue.example", true),
            ("<a%40b>", "cid:a%40b", true),
            ("<a@b>", "https:a@b", false),
            ("<a@b>", "cid:c@b", false),
        ] {
            assert_eq!(part(None, Some(id.as_bytes()), b"").is_named_by(url), found, "{id} {url}");
        }
    }

    #[test]
    fn depth_and_count_are_bounded() {
        let nest = |depth: usize| {
            let wrap = |inner, n| format!("Content-Type: multipart/mixed;boundary=b{n}\r\n\r\n--b{n}\r\n{inner}");
            format!("--top\r\n{}", (1..depth).fold("\r\nleaf".to_owned(), wrap))
        };
        assert_eq!(contents("multipart/mixed;boundary=top", nest(MAX_DEPTH).as_bytes()).len(), 1);
        assert_eq!(contents("multipart/mixed;boundary=top", nest(MAX_DEPTH + 1).as_bytes()).len(), 0);
        assert_eq!(contents("multipart/mixed;boundary=b", "--b\n\nx\n".repeat(1000).as_bytes()).len(), MAX_PARTS);
    }
}
