//! A session description with what a browser puts in one: bundled audio and video, ICE and DTLS.

/// `setup` is `actpass` in an offer, and `active` in an answer (RFC 5763 §5).
pub(super) fn description(setup: &str) -> String {
    let mut lines: Vec<String> =
        ["v=0", &format!("o={setup} 4611731400430051336 2 IN IP4 127.0.0.1"), "s=-", "t=0 0", "a=group:BUNDLE 0 1"]
            .map(String::from)
            .into();
    let audio = ["opus/48000/2", "G722/8000", "PCMA/8000", "telephone-event/8000"];
    let video = ["VP8/90000", "VP9/90000", "H264/90000", "AV1/90000"];
    for (mid, (media, codecs)) in [("audio", audio), ("video", video)].into_iter().enumerate() {
        let formats = [0, 1, 2, 3].map(|index| (96 + mid * 10 + index).to_string());
        lines.extend([
            format!("m={media} 9 UDP/TLS/RTP/SAVPF {}", formats.join(" ")),
            "c=IN IP4 0.0.0.0".to_owned(),
            format!("a=candidate:1 1 udp 2122260223 10.0.0.7 5432{mid} typ host generation 0"),
            format!("a=candidate:2 1 udp 1686052607 192.0.2.7 6100{mid} typ srflx raddr 10.0.0.7 rport 5432{mid}"),
            "a=ice-ufrag:k9Qe".to_owned(),
            "a=ice-pwd:Zr4Yw+1nLq8/Tb0cUe7HsXm2".to_owned(),
            format!("a=fingerprint:sha-256 {}", ["A7"; 32].join(":")),
            format!("a=setup:{setup}"),
            format!("a=mid:{mid}"),
            "a=sendrecv".to_owned(),
            "a=rtcp-mux".to_owned(),
        ]);
        for (format, codec) in formats.iter().zip(codecs) {
            lines.push(format!("a=rtpmap:{format} {codec}"));
            lines.extend(["transport-cc", "nack", "nack pli"].map(|feedback| format!("a=rtcp-fb:{format} {feedback}")));
        }
    }
    lines.join("\r\n") + "\r\n"
}
