//! SIP requests and location documents as people save them.

use std::path::Path;

use anyhow::Context;
use ng112_sip::{Packet, Request};

/// UTF-16 becomes UTF-8. Anything else stays as it is, since a body may be binary, and XML names its own encoding.
pub(crate) fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    let bytes = std::fs::read(path).with_context(|| format!("{} cannot be read", path.display()))?;
    anyhow::ensure!(!bytes.trim_ascii().is_empty(), "{} is empty", path.display());
    let decoded = ng112_runtime::text::decode(&bytes);
    Ok(if decoded.assumed_code_page { bytes } else { decoded.text.into_owned().into_bytes() })
}

pub(crate) fn is_xml(bytes: &[u8]) -> bool {
    bytes.trim_ascii_start().starts_with(b"<")
}

/// Content-Length is left out: an editor that changes the line ends makes it wrong, and the file's end says as much.
pub(crate) fn request(path: &Path, bytes: &[u8]) -> anyhow::Result<Request> {
    let is_length = |line: &[u8]| {
        let name = line.split(|&byte| byte == b':').next().unwrap_or_default().trim_ascii_end();
        name.eq_ignore_ascii_case(b"Content-Length") || name.eq_ignore_ascii_case(b"l")
    };
    let mut lines = bytes.trim_ascii_start().split_inclusive(|&byte| byte == b'\n');
    let head = lines.by_ref().take_while(|line| !line.trim_ascii().is_empty()).filter(|line| !is_length(line));
    let mut message: Vec<u8> = head.flat_map(|line| [line.trim_ascii_end(), b"\r\n"]).flatten().copied().collect();
    message.extend(b"\r\n".iter().chain(lines.flatten()));
    match Packet::parse(message.into()).with_context(|| format!("{} is no SIP request", path.display()))? {
        Packet::Request(request) => Ok(request),
        Packet::Response(_) => anyhow::bail!("{} is a SIP response, and no request", path.display()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_is_the_same_in_any_encoding_and_with_any_line_ends() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../testdata/calls/sphere-tirol.sip");
        let locations = |path: &Path| ng112_esrp::locations(&request(path, &read(path).unwrap()).unwrap()).unwrap();
        let (text, copy) = (std::fs::read_to_string(&path).unwrap(), tempfile::NamedTempFile::new().unwrap());
        for variant in [
            text.replace("\r\n", "\n").into_bytes(),
            format!("\u{feff}\n{text}").into_bytes(),
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        ] {
            std::fs::write(&copy, variant).unwrap();
            assert_eq!(locations(copy.path()), locations(&path));
        }
    }
}
