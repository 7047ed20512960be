//! Which spellings name one device.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::identity::{Identity, NumberPrefixes};

fn spelt(text: &str) -> String {
    text.parse::<Identity>().unwrap_or_else(|error| panic!("{text}: {error}")).into()
}

#[test]
fn each_line_is_one_identity() {
    for line in [
        "tel:+43512000001 | +43 (0)512 / 000-001 | TEL:+43-512-000.001;npdi;rn=+43999 | msisdn:43512000001 \
         | sips:%2B43512000001;cpc=ordinary@a.example:5061;user=phone | mdn:+43 512 000001 | uri:tel:+43512000001 \
         | \"A & B: Ltd\" <sip:+43(512)000001@b.example>;tag=1 | tel:+43512000001;phone-context=+43 \
         | msisdn:+43 (0)512/000001 | msisdn:43\u{a0}512\u{a0}000001",
        "sip:100@a.example;ext=1 | sip:100;ext=1@a.example | sip:100;cpc=ordinary;extension=1@a.example;user=phone",
        "tel:+43664;gr=a | sip:+43664@a.example;gr=A",
        "tel:+43512;ext=12 | +43 512;ext=12 | tel:+43512;EXT=1-2;isub=7 | sip:+43512;extension=12@a.example;user=phone",
        "tel:0512;phone-context=+43 | sip:05-12;phone-context=+4-3@a.example;user=phone",
        "sip:anna@a.example | SIPS:%41nna:secret@A.Example.:5061;transport=tls?subject=x",
        "sip:j%c3%bcrgen@a.example | sip:Jürgen@a.example | sip:j%FCrgen@a.example | sip:J%C3%9Crgen@a.example",
        "sip:0512@a.example | sip:05-12@a.example;user=phone",
        "sip:05-12@a.example | sip:05-12@a.example;lr",
        "sip:anna@a.example;gr=x1 | sip:anna@a.example;lr;gr=X1",
        "sip:anna@[2001:db8::1] | sip:anna@[2001:DB8:0::1]:5060",
        "ip:192.0.2.5 | 192.0.2.5 | ::ffff:192.0.2.5 | 192.0.2.5/32",
        "ip:192.0.2.0/24 | 192.0.2.77/24",
        "ip:2001:db8::1;tcpport=80 | IP:2001:DB8:0::1; TCPPORT=080",
        "mac:a0-12-34-56-78-90 | MAC:A0:12:34:56:78:90 | mac:a012.3456.7890 | a0:12:34:56:78:90",
        "fqdn:host.example | fqdn:Host.Example.",
        "nai:anna@a.example | nai:Anna@A.example",
        "imsi:232010000000001 | imsi:232 01 0000000001",
        "imei:490154203237518 | imei:49-015420-323751-8",
        "min:2025550100 | min:(202) 555-0100",
        "duid:0001ab | duid:00:01:AB",
        "urn:uuid:ab-cd | URN:UUID:AB-CD",
    ] {
        let expected = line.split(" | ").next().unwrap();
        line.split(" | ").for_each(|text| assert_eq!(spelt(text), expected, "{text}"));
    }
}

#[test]
fn devices_that_differ_never_share_an_identity() {
    for (one, other) in [
        ("sip:100;ext=1@a.example", "sip:100;ext=2@a.example"),
        ("sip:+43664@a.example;gr=a", "sip:+43664@a.example;gr=b"),
        ("sip:shop;town=wien@a.example", "sip:shop;town=graz@a.example"),
        ("sip:j%FCrgen@a.example", "sip:j%F6rgen@a.example"),
    ] {
        assert_ne!(spelt(one), spelt(other));
    }
}

#[test]
fn what_names_no_device_is_refused() {
    for text in [
        "",
        "43512000001",
        "anna@a.example",
        "tel:",
        "tel:abc",
        "sip:anna@",
        "udpport:5060",
        "ip:300.1.1.1",
        "msisdn:4.3664E+11",
        "msisdn:0664000001",
        "msisdn:(0)664000001",
        "msisdn:0043664000001",
    ] {
        assert!(text.parse::<Identity>().is_err(), "{text}");
    }
}

#[test]
fn an_identity_falls_back_to_what_it_is_part_of() {
    let prefixes = [("00", "+"), ("0", "+43")].map(|(from, to)| (from.to_owned(), to.to_owned()));
    let prefixes = NumberPrefixes::try_from(std::collections::BTreeMap::from(prefixes)).unwrap();
    for (text, expected) in [
        ("tel:+43512;ext=1", "tel:+43512;ext=1 tel:+43512"),
        ("sip:anna@a.example;gr=1", "sip:anna@a.example;gr=1 sip:anna@a.example"),
        ("sip:0512@a.example", "sip:0512@a.example tel:+43512"),
        ("tel:0039471;ext=1", "tel:0039471;ext=1 tel:0039471 tel:+39471;ext=1 tel:+39471"),
        ("tel:+43512;ext=1;gr=a", "tel:+43512;ext=1;gr=a tel:+43512;ext=1 tel:+43512"),
        ("tel:0512;phone-context=+43", "tel:0512;phone-context=+43 tel:+43512"),
        ("tel:0512;phone-context=+49", "tel:0512;phone-context=+49"),
        ("tel:0043512;phone-context=+49", "tel:0043512;phone-context=+49 tel:+43512"),
        ("sip:512@a.example", "sip:512@a.example"),
        ("ip:192.0.2.5;udpport=1", "ip:192.0.2.5;udpport=1 ip:192.0.2.5 ip:192.0.2.4/31 ip:192.0.2.4/30"),
    ] {
        let candidates = text.parse::<Identity>().unwrap().candidates(&prefixes);
        assert_eq!(candidates.iter().take(4).map(Identity::as_str).collect::<Vec<_>>().join(" "), expected);
    }
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Config::default()
    })]

    #[test]
    fn the_spelling_of_an_identity_reads_as_itself(
        text in "(sip:|tel:|ip:|nai:|x:|)([+@;:=%.<>\\[\\] üA0-2]|%00|%3B\
            |;ext=|;gr=|;phone-context=|;user=phone){0,10}",
    ) {
        if let Ok(identity) = text.parse::<Identity>() {
            prop_assert!(!identity.as_str().contains(['\0', ' ']));
            prop_assert_eq!(identity.as_str().parse(), Ok(identity));
        }
    }
}
