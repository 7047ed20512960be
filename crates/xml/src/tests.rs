use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::datatype::is_xml_char;
use crate::{Element, Writer, XmlError, read, read_forgiving};

const LIMIT: usize = 1 << 20;

fn parse(text: impl AsRef<[u8]>) -> Result<Element, XmlError> {
    read(text.as_ref(), LIMIT)
}

#[test]
fn namespaces_follow_their_scope() {
    let root =
        parse(r#"<a xmlns=" urn:one" xmlns:p="urn:two"><p:b xmlns:p="urn:three"/><p:c/><d xmlns=""/><q:e/><f/></a>"#)
            .unwrap();
    let found: Vec<_> = root.children().iter().map(|child| (child.name(), child.namespace())).collect();
    assert_eq!(
        found,
        [("b", Some("urn:three")), ("c", Some("urn:two")), ("d", None), ("e", None), ("f", Some("urn:one"))]
    );
}

#[test]
fn text_joins_references_and_cdata_across_comments() {
    let root =
        parse("\r\n <?xml version='1.0'?><!-- c --><a>\n 1 <!--x-->&lt;&#x32;&#51;<![CDATA[ &<b> ]]><?p?></a>\n\0");
    assert_eq!(root.unwrap().text(), "1 <23 &<b>");
}

#[test]
fn attributes_match_by_local_name() {
    let root = parse(r#"<a p:id="prefixed" id=" &quot;plain " xml:lang='de' xmlns:x="urn:x"/>"#).unwrap();
    assert_eq!(root.attribute("ID"), Some("\"plain"));
    assert_eq!(root.attribute("lang"), Some("de"));
    assert_eq!(root.attribute("x"), None);
}

#[test]
fn every_encoding_gives_the_same_text() {
    let document = |encoding: &str| format!("<?xml version=\"1.0\" encoding = '{encoding}'?><a>Fanø Süd</a>");
    let latin1 = |text: String| text.chars().map(|character| u8::try_from(character).unwrap()).collect::<Vec<_>>();
    let utf16 = |text: String, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
    for (name, bytes) in [
        ("UTF-8 with a mark", format!("\u{feff}{}", document("UTF-8")).into_bytes()),
        ("UTF-8 called UTF-16", document("utf-16").into_bytes()),
        ("UTF-8 called nonsense", document("nonsense").into_bytes()),
        ("Latin-1", latin1(format!("\n{}", document("ISO-8859-1")))),
        ("Latin-1 called UTF-8", latin1(document("UTF-8"))),
        ("UTF-16LE with a mark", utf16(format!("\u{feff}{}", document("UTF-16")), u16::to_le_bytes)),
        ("UTF-16BE with a mark", utf16(format!("\u{feff}{}", document("UTF-16")), u16::to_be_bytes)),
        ("UTF-16LE", utf16(document("UTF-16"), u16::to_le_bytes)),
        ("UTF-16BE", utf16(document("UTF-16"), u16::to_be_bytes)),
    ] {
        assert_eq!(parse(bytes).unwrap().text(), "Fanø Süd", "{name}");
    }
    assert_eq!(parse(b"<?xml version='1.0' encoding='ISO-8859-2'?><a>\xa3\xf3d\xbc</a>").unwrap().text(), "Łódź");
}

#[test]
fn a_doctype_is_refused() {
    for document in ["<!DOCTYPE a [<!ENTITY e 'x'>]><a>&e;</a>", "<!doctype html><html/>", "<a><!DOCTYPE a></a>"] {
        assert_eq!(parse(document), Err(XmlError::Doctype));
        assert_eq!(read_forgiving(document.as_bytes(), LIMIT), Err(XmlError::Doctype));
    }
}

#[test]
fn limits_hold_exactly() {
    let nested = |depth: usize| "<a>".repeat(depth) + &"</a>".repeat(depth);
    assert!(parse(nested(64)).is_ok());
    assert_eq!(parse(nested(65)), Err(XmlError::TooDeep));
    assert_eq!(parse(nested(100_000)), Err(XmlError::TooDeep));

    let with = |name: &str, count: usize| (0..count).map(|index| format!(" {name}{index}='u'")).collect::<String>();
    assert!(parse(format!("<a{}/>", with("k", 128))).is_ok());
    assert_eq!(parse(format!("<a{}/>", with("k", 129))), Err(XmlError::TooManyAttributes));
    let declarations = with("xmlns:p", 128);
    assert!(parse(format!("<a{declarations}><b{declarations}/><b{declarations}/></a>")).is_ok());
    let document = format!("<a{declarations}><b{declarations}><c xmlns='u'/></b></a>");
    assert_eq!(parse(document), Err(XmlError::TooManyNamespaces));

    let flat = |children: usize| format!("<a>{}</a>", "<b/>".repeat(children));
    assert!(read(flat(9).as_bytes(), 160).is_ok());
    assert_eq!(read(flat(10).as_bytes(), 160), Err(XmlError::TooManyElements(10)));
    assert_eq!(read(flat(40).as_bytes(), 160), Err(XmlError::TooLarge(160)));
}

#[test]
fn malformed_documents_are_refused_by_both_readers() {
    for document in ["", " ", "hello", "<a>", "<a", "<a></b>", "</a>", "x<a/>", "<a><!-- </a>", "<></>", "<a><1/></a>"]
    {
        assert!(matches!(parse(document), Err(XmlError::Malformed { .. })), "{document}");
        assert!(matches!(read_forgiving(document.as_bytes(), LIMIT), Err(XmlError::Malformed { .. })), "{document}");
    }
    let error = parse("<a>\n<secret>\n</a>").unwrap_err();
    assert_eq!(error.to_string(), "malformed XML in line 3: an end tag does not match its start tag");
}

#[test]
fn only_the_forgiving_reader_takes_small_faults() {
    for (document, key, text) in [
        ("<a k='v'>B & Q &amp; R&nbsp;S&#0;</a>", "v", "B & Q & R&nbsp;S&#0;"),
        ("<a k='x&y&amp;z&;'/>", "x&y&z&;", ""),
        ("<a k='1' k='2'/>", "1", ""),
        ("<a k=v flag></a>", "v", ""),
        ("<a k='v'/>\r\n--boundary--", "v", ""),
        ("<a k='v'/><b/>", "v", ""),
    ] {
        assert!(matches!(parse(document), Err(XmlError::Malformed { .. })), "{document}");
        let root = read_forgiving(document.as_bytes(), LIMIT).unwrap();
        assert_eq!((root.attribute("k"), root.text()), (Some(key), text));
    }
}

#[test]
fn the_writer_escapes_and_keeps_to_one_line() {
    let document = Writer::document(|writer| {
        writer.element("a", &[("k", "\"1\"\r\n\0")], |writer| {
            writer.text("b", &[], "<&]]>\u{2028}\u{ffff}");
            writer.empty("c", &[]);
        });
    });
    let body = r#"<a k="&quot;1&quot;&#13;&#10;"><b>&lt;&amp;]]&gt;&#8232;</b><c/></a>"#;
    assert_eq!(document, format!(r#"<?xml version="1.0" encoding="UTF-8"?>{body}"#));
}

fn markup() -> impl Strategy<Value = String> {
    let pieces = [
        "<a",
        "<p:b",
        "<a>",
        "</a>",
        "</p:b>",
        ">",
        "/>",
        " k='",
        "'",
        "\"",
        " xmlns:p='u'",
        "=",
        "&",
        "&amp;",
        "&#",
        "x41;",
        ";",
        "<!--",
        "-->",
        "<![CDATA[",
        "]]>",
        "<?xml ",
        "encoding='",
        "?>",
        "<!",
        "ü",
        " ",
        "\n",
        "\0",
    ];
    prop::collection::vec(prop::sample::select(pieces.to_vec()), 0..24).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(Config {
        cases: 2000, rng_seed: RngSeed::Fixed(112), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn whatever_is_read_strictly_is_read_the_same_forgivingly(
        bytes in prop_oneof![
            any::<Vec<u8>>(),
            markup().prop_map(String::into_bytes),
            markup().prop_map(|inner| format!("<a>{inner}</a>").into_bytes()),
            markup().prop_map(|inner| format!("<a k='{inner}'/>").into_bytes()),
        ],
    ) {
        let forgiving = read_forgiving(&bytes, LIMIT);
        if let Ok(root) = read(&bytes, LIMIT) {
            prop_assert_eq!(forgiving, Ok(root));
        }
    }

    #[test]
    fn any_text_survives_writing_and_reading(characters in any::<Vec<char>>()) {
        let text: String = characters.iter().collect();
        let document = Writer::document(|writer| writer.text("a", &[("k", &text)], &text));
        prop_assert!(!document.contains(['\r', '\n']));
        let root = parse(document).unwrap();
        let expected: String = characters.into_iter().filter(|character| is_xml_char(*character)).collect();
        prop_assert_eq!(root.text(), expected.trim());
        prop_assert_eq!(root.attribute("k"), Some(expected.trim()));
    }
}

#[test]
fn an_excerpt_takes_the_namespaces_around_it_along() {
    let text = "<a xmlns='urn:a' xmlns:p='urn:old' xmlns:q='urn:q'>\n <p:b xmlns:p='urn:p' q:c='1' q:c='2' \
        xml:lang='de'>\n\
        <!-- gone --><d xmlns=''>x &\n y</d><q:e/></p:b></a>";
    let root = read_forgiving(text.as_bytes(), LIMIT).unwrap();
    assert_eq!(
        crate::excerpt(&[&root, &root.children()[0]]).unwrap().replace('"', "'"),
        "<?xml version='1.0' encoding='UTF-8'?><p:b xmlns='urn:a' xmlns:q='urn:q' xmlns:p='urn:p' q:c='1' \
         xml:lang='de'><d xmlns=''>x &amp; y</d><q:e/></p:b>"
    );
}

#[test]
fn there_is_no_excerpt_with_a_name_that_others_would_refuse() {
    for text in
        ["<a><p:b/></a>", "<a p:b='1'/>", "<a xmlns:p=''><p:b/></a>", "<a b&c='1'/>", "<a><b xmlns:p='p'/><p:c/></a>"]
    {
        assert_eq!(crate::excerpt(&[&read_forgiving(text.as_bytes(), LIMIT).unwrap()]), None, "{text}");
    }
}

#[test]
fn a_stray_byte_does_not_garble_the_utf_8_around_it() {
    assert_eq!(parse(b"<a>M\xc3\xbcnchen Stra\xdfe</a>").unwrap().text(), "München Straße");
    assert_eq!(parse(b"<a>Gr\xfc\xdf\xa0G\xf6tt</a>").unwrap().text(), "Grüß\u{a0}Gött");
}
