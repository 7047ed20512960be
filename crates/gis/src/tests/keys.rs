//! The keys of a layer: filters, templates and their faults.

use ng112_lost::Text;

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
    Ok(loaded.territories.iter().map(|own| provider(&own.value).clone()).collect())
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
        assert_eq!(providers.iter().map(|provider| &provider.uris[0]).collect::<Vec<_>>(), [expected], "{filter}");
    }
}

#[test]
fn where_matches_composed_and_decomposed_letters() {
    let spellings = ["S\u{fc}d", "Su\u{308}d"];
    let text = collection(&spellings.map(|word| feature(&format!(r#""{word}":"{word}""#), SQUARE)));
    for word in spellings {
        assert_eq!(areas(&load(&text, &format!("{PLAIN}where = {{ '{word}' = '{word}' }}")).unwrap()).len(), 2);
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
        uris: vec!["sip:S%C3%BCd%2FOst%20%26%20%3CCo%3E%3Bx@b.example".to_owned()],
        display_names: vec![Text { text: "{Süd/Ost & <Co>;x}".to_owned(), language: "de".to_owned() }],
        service_number: Some("112".to_owned()),
    };
    assert_eq!((&providers[1], providers[2].display_names[0].text.as_str()), (&expected, "{West End}"));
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
        let name = &provider.display_names[0];
        assert_eq!([&provider.uris[0], &name.text, &name.language], [uri, uri, "und"]);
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
        ("display_name = { 'de AT' = 'a' }", "not a language tag"),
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
        Layers::of_guide(&file, keys.layer)?.load()
    };
    let loaded = targets("target = 'ecrf.{cc}.example'").unwrap();
    let names: Vec<_> = loaded.territories.iter().map(|own| (own.value.name().as_str(), own.areas.len())).collect();
    assert_eq!(names, [("ecrf.at.example", 2), ("ecrf.it.example", 1)]);
    assert_refused(targets("target = 'http://ecrf.example/lost'"), &[":7: ", "is not a LoST server name"]);
    assert_refused(targets("uri = 'tel:1'"), &[":7: this key belongs in an ECRF's layer"]);
    assert_refused(targets(""), &[":4: the layer has no `target`"]);
}

#[test]
fn a_feature_keeps_the_uris_and_names_that_it_has() {
    let keys =
        "uri = ['tel:{tel}', 'sip:{code}@b.example']\ndisplay_name = { de = '{Name}', it = '{tel}', en = '{note}' }";
    let shown = |provider: &Provider| {
        let names = provider.display_names.iter().map(|name| format!("{}:{}", name.language, name.text));
        provider.uris.iter().cloned().chain(names).collect::<Vec<_>>().join("|")
    };
    assert_eq!(
        providers(keys).unwrap().iter().map(shown).collect::<Vec<_>>(),
        [
            "sip:09@b.example|de:West End",
            "tel:+4312|sip:7@b.example|de:Süd/Ost & <Co>;x|it:+4312",
            "sip:8@b.example|de:Nord"
        ]
    );
    for (keys, cause) in [
        ("uri = ['sip:a', 'SIP:{code}']", ":7: `uri`: the scheme `sip` comes twice"),
        ("uri = ['sip:a', '{desk}']", ":7: a.json: feature 1: `uri`: the scheme `sip` comes twice"),
        ("uri = ['tel:{tel}', 'sip:{note}']", "feature 2: `uri`: the attribute `tel` is empty"),
        ("uri = ['tel:1', '{desk}']", "feature 2: `uri`: `none` is not a URI"),
        ("uri = []", "a list of one or more"),
        ("uri = 'tel:1'\ndisplay_name.de = 'a'\nlanguage = 'de'", ":9: `language` is for one name"),
        ("uri = 'tel:1'\ntarget = 'ecrf.example'", ":7: a layer with `target` delegates"),
    ] {
        assert_refused(providers(keys), &[cause]);
    }
    let warnings = load(districts(), &format!("{PLAIN}display_name.de = '{{nmae}}'")).unwrap().warnings;
    assert_eq!(warnings, ["a.json: no feature of the layer has the attribute `nmae`"]);
}

#[test]
fn a_dot_reaches_into_an_object() {
    let text = feature(r#""tags":{"ISO3166-1":"at","a":{"b":1}},"a.b":"own""#, SQUARE);
    let keys = "uri = 'sip:{a.b}@{Tags.iso3166-1}.example'\nwhere = { tags.a.b = 1 }";
    let loaded = load(text, &format!("file = 'a.json'\nservice = 'urn:service:sos'\n{keys}")).unwrap();
    assert_eq!(provider(&loaded.territories[0].value).uris, ["sip:own@at.example"]);
}
