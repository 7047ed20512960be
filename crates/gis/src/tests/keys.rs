//! The keys of a layer: filters, templates and their faults.

use super::*;

fn districts() -> String {
    collection(&[
        feature(r#""Name":" Süd/Ost & <Co>;x ","code":7,"desk":"sip:a@b.example;lr","tel":"+4312","cc":"AT""#, SQUARE),
        feature(r#""Name":"Nord","code":8.0,"desk":"none","tel":"","note":null,"cc":"it""#, SQUARE),
        feature(r#""NAME":"wrong","Name":"West\nEnd","code":"09","live":true,"cc":"at""#, SQUARE),
    ])
}

fn providers(keys: &str) -> Result<Vec<Provider>, String> {
    let loaded = load(districts(), &format!("file = 'a.json'\nservice = 'urn:service:sos'\n{keys}"))?;
    Ok(loaded.areas.into_iter().map(|(_, provider, _)| provider).collect())
}

#[test]
fn where_compares_as_text_and_names_ignore_case() {
    for (filter, expected) in [
        ("CODE = '7'", "sip:7@b.example"),
        ("code = 8", "sip:8@b.example"),
        ("code = '09', live = true", "sip:09@b.example"),
        ("name = 'Nord'", "sip:8@b.example"),
        ("Name = \"West\\nEnd\"", "sip:09@b.example"),
    ] {
        let providers = providers(&format!("uri = 'sip:{{Code}}@b.example'\nwhere = {{ {filter} }}")).unwrap();
        assert_eq!(providers.iter().map(|provider| &provider.uri).collect::<Vec<_>>(), [expected], "{filter}");
    }
}

#[test]
fn where_matches_composed_and_decomposed_letters() {
    let spellings = ["S\u{fc}d", "Su\u{308}d"];
    let text = collection(&spellings.map(|word| feature(&format!(r#""{word}":"{word}""#), SQUARE)));
    for word in spellings {
        assert_eq!(load(&text, &format!("{PLAIN}where = {{ '{word}' = '{word}' }}")).unwrap().areas.len(), 2);
    }
}

#[test]
fn a_feature_that_is_left_out_only_for_lacking_an_attribute_is_reported() {
    let properties = [r#""cc":"at","kind":1"#, r#""cc":"it""#, r#""cc":"at""#, r#""cc":"at","kind":null"#];
    let text = collection(&properties.map(|properties| feature(properties, SQUARE)));
    let warnings = load(text, &format!("{PLAIN}where = {{ cc = 'at', kind = 1 }}")).unwrap().warnings;
    let is_expected =
        |text: &str| text.contains("no `kind`, which `where` asks for: 2;") && text.ends_with("feature 3");
    assert!(matches!(&warnings[..], [warning] if is_expected(warning)), "{warnings:?}");
}

#[test]
fn values_are_escaped_in_a_uri_and_stay_text_in_a_name() {
    let keys = "uri = 'sip:{Name}@b.example'\ndisplay_name = '{{{Name}}}'\nlanguage = 'de'\nservice_number = 112";
    let providers = providers(keys).unwrap();
    let expected = Provider {
        uri: "sip:S%C3%BCd%2FOst%20%26%20%3CCo%3E%3Bx@b.example".to_owned(),
        display_name: "{Süd/Ost & <Co>;x}".to_owned(),
        language: "de".to_owned(),
        service_number: Some("112".to_owned()),
    };
    assert_eq!((&providers[0], providers[2].display_name.as_str()), (&expected, "{West End}"));
}

#[test]
fn a_uri_may_be_one_attribute_and_names_a_provider_without_a_name() {
    for (template, uri) in [
        ("{desk}", "sip:a@b.example;lr"),
        ("tel:{tel}", "tel:+4312"),
        ("sips:[::1]", "sips:[::1]"),
        ("sip:a@[::1]:5060;transport=tcp", "sip:a@[::1]:5060;transport=tcp"),
    ] {
        let provider = &providers(&format!("uri = '{template}'\nwhere = {{ code = 7 }}")).unwrap()[0];
        assert_eq!([&provider.uri, &provider.display_name, &provider.language], [uri, uri, "und"]);
    }
}

#[test]
fn a_template_that_fails_on_a_feature_names_its_line_and_the_feature() {
    for (keys, expected) in [
        (
            "uri = 'sip:{nr}@b.example'",
            ":7: a.json: feature 1: `uri`: there is no attribute `nr`; the feature has `Name`",
        ),
        ("uri = '{desk}'", ":7: a.json: feature 2: `uri`: `none` is not a URI"),
        ("uri = 'tel:{tel}'", ":7: a.json: feature 2: `uri`: the attribute `tel` is empty"),
        ("uri = 'sip:a@{Name}'", "its host is not a name"),
        (
            "uri = 'tel:1'\nwhere.code = 8\ndisplay_name = '{note}'",
            ":9: a.json: feature 2: `display_name`: the attribute",
        ),
        (
            "uri = 'tel:1'\nwhere = { code = 9 }",
            r#":8: `where` matches no feature in a.json; among those there: code = "09""#,
        ),
        ("uri = 'tel:1'\nwhere = { cod = 7 }", "no `cod` (the feature has `Name`, `code`"),
    ] {
        assert_refused(providers(keys), &["ecrf.toml:", expected]);
    }
}

#[test]
fn faults_in_the_keys_are_found_without_the_data() {
    let folder = Folder::with(&[]);
    for (key, cause) in [
        ("colour = 'red'", "unknown key `colour`"),
        ("table = 'PsapPolygon'", "GeoPackage, which is not supported"),
        ("crs = 'EPSG:25832'", "`EPSG:25832` is not supported"),
        ("encoding = 'klingon'", "not a known encoding"),
        ("target = 'ecrf.example'", "belongs in a Forest Guide's layer"),
        ("display_name = '{name'", "braces must hold"),
        ("display_name = ['a']", "must be a string"),
        ("language = 'de AT'", "not a language tag"),
        ("service_number = '1-1-2'", "only digits"),
        ("where = { code = [1, 2] }", "one string or number for `code`"),
    ] {
        assert_refused(folder.layers(&format!("{PLAIN}{key}")), &["ecrf.toml:8: ", cause]);
    }
    for uri in ["", "a@b.example", "b.example:5060", "sip:", "sip:a b@c", "sip:a@", "sip:@b", "sip:b:99999", "tel:%2"] {
        assert_refused(folder.layers(&PLAIN.replace("sip:a@b.example", uri)), &["ecrf.toml:7: ", "is not a URI"]);
    }
    assert_refused(folder.layers(&PLAIN.replace(":sos", ":test.sos")), &["ecrf.toml:6: ", "test calls follow"]);
    assert_refused(folder.layers("file = 'a'\nuri = 'tel:1'"), &["ecrf.toml:4: the layer has no `service`"]);
    assert_refused(folder.layers("file = 'a'\nservice = 'urn:service:sos'"), &["ecrf.toml:4: the layer has no `uri`"]);
    for crs in [
        "4326",
        "4258",
        "'urn:ogc:def:crs:EPSG::4258'",
        "'epsg 4326'",
        "'EPSG:4326'",
        "'WGS 84'",
        "'http://www.opengis.net/def/crs/OGC/1.3/CRS84'",
    ] {
        assert!(folder.layers(&format!("{PLAIN}crs = {crs}")).is_ok(), "{crs}");
    }
}

#[test]
fn a_guide_s_layer_has_a_target() {
    let folder = Folder::with(&[("a.json", districts().as_bytes())]);
    let targets = |keys: &str| {
        let (file, keys) = folder.keys(&format!("file = 'a.json'\nservice = 'urn:service:sos'\n{keys}"))?;
        Layers::of_targets(&file, keys)?.load()
    };
    let loaded = targets("target = 'ecrf.{cc}.example'").unwrap();
    let names: Vec<_> = loaded.areas.iter().map(|(_, target, _)| target.name().as_str()).collect();
    assert_eq!(names, ["ecrf.at.example", "ecrf.it.example", "ecrf.at.example"]);
    assert_refused(targets("target = 'http://ecrf.example/lost'"), &[":7: ", "is not a LoST server name"]);
    assert_refused(targets("uri = 'tel:1'"), &[":7: this key belongs in an ECRF's layer"]);
    assert_refused(targets(""), &[":4: the layer has no `target`"]);
}
