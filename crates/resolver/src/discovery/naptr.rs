//! What a name's NAPTR records say about its LoST server or LIS (RFC 4848, RFC 5222 section 4, RFC 5986 section 4).

use hickory_resolver::proto::rr::Name;
use hickory_resolver::proto::rr::rdata::NAPTR;

use crate::Endpoint;

/// A record that can be used.
#[derive(Debug, PartialEq)]
pub(super) enum Rule {
    /// Flag `u`.
    Url(Endpoint),
    /// No flag: the records of another name, for these protocols.
    Next(Name, Protocols),
}

/// The kind of server that is looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Application {
    /// `LoST:https` and `LoST:http`.
    Lost,
    /// `LIS:HELD`, which stands for both schemes.
    Lis,
}

/// The protocols that are still in question.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Protocols {
    pub(super) application: Application,
    pub(super) https: bool,
    pub(super) http: bool,
}

/// The usable records, best first. Ties break by a fixed rule, so that the DNS's rotation does not change connections.
pub(super) fn rules<'a>(records: impl Iterator<Item = &'a NAPTR>, wanted: Protocols) -> Vec<Rule> {
    let mut rules: Vec<_> = records.filter_map(|record| Some((record, rule(record, wanted)?))).collect();
    rules.sort_by_key(|(record, rule)| {
        let is_plain = matches!(rule, Rule::Url(endpoint) if !endpoint.is_https());
        (record.order, record.preference, is_plain, &record.regexp, &record.replacement)
    });
    rules.into_iter().map(|(_, rule)| rule).collect()
}

/// The flags `s` and `a` give a host but no path, and LoST has no fixed one.
fn rule(record: &NAPTR, wanted: Protocols) -> Option<Rule> {
    let offered = protocols(str::from_utf8(&record.services).ok()?, wanted)?;
    match &*record.flags {
        b"u" | b"U" => {
            let endpoint: Endpoint = url(str::from_utf8(&record.regexp).ok()?)?.parse().ok()?;
            let fits = match endpoint.url().scheme() {
                "https" => offered.https,
                "http" => offered.http,
                _ => false,
            };
            (fits && !record.services.is_empty()).then_some(Rule::Url(endpoint))
        }
        b"" if record.regexp.is_empty() && !record.replacement.is_root() => {
            Some(Rule::Next(record.replacement.clone(), offered))
        }
        _ => None,
    }
}

/// Section 4.5. A field that leaves the service or the protocols out does not narrow them.
fn protocols(field: &str, wanted: Protocols) -> Option<Protocols> {
    let field = field.trim().to_ascii_lowercase();
    let (service, https, http) = match wanted.application {
        Application::Lost => ("lost", "https", "http"),
        Application::Lis => ("lis", "held", "held"),
    };
    if field.is_empty() || field == service {
        return Some(wanted);
    }
    let tags = field.strip_prefix(service)?.strip_prefix(':')?;
    let has = |protocol| tags.split(':').any(|tag| tag == protocol);
    let offered = Protocols { https: wanted.https && has(https), http: wanted.http && has(http), ..wanted };
    (offered.https || offered.http).then_some(offered)
}

/// Section 2.2, and the anchored pattern that people know from ENUM. A backslash would refer back to the match.
fn url(regexp: &str) -> Option<&str> {
    let (pattern, url) = regexp.strip_prefix('!')?.strip_suffix('!')?.split_once('!')?;
    let is_constant = url.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\');
    (matches!(pattern, ".*" | "^.*$" | "^.*" | ".*$") && is_constant).then_some(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    const BOTH: Protocols = Protocols { application: Application::Lost, https: true, http: true };

    fn record(order: u16, preference: u16, texts: [&str; 3]) -> NAPTR {
        let [flags, services, regexp] = texts.map(|text| text.as_bytes().into());
        NAPTR::new(order, preference, flags, services, regexp, Name::root())
    }

    #[test]
    fn only_a_constant_url_that_fits_the_tag_is_used() {
        for (texts, is_used) in [
            (["u", "LoST:https", "!.*!https://a.test/lost!"], true),
            (["U", "lost:HTTP", "!^.*$!http://a.test:8080!"], true),
            (["u", "LoST:x-other:http:https", "!.*!https://a.test/a!b!"], true),
            (["u", "LoST:https", "!.*!http://a.test/!"], false),
            (["u", "LoST:http", "!.*!https://a.test/!"], false),
            (["u", "LoST:grpc:http", "!.*!grpc://a.test:1!"], false),
            (["u", "LoST-Validation:https", "!.*!https://a.test/!"], false),
            (["u", "LIS:HELD", "!.*!https://a.test/!"], false),
            (["u", "", "!.*!https://a.test/!"], false),
            (["u", "LoST:https", "!(.*)!https://\\1/!"], false),
            (["u", "LoST:https", "!.*!https://a.test/\\1!"], false),
            (["u", "LoST:https", "!.*!https://a.test/"], false),
            (["u", "LoST:https", "!"], false),
            (["s", "LoST:https", "!.*!https://a.test/!"], false),
            (["", "LoST:https", ""], false),
        ] {
            assert_eq!(rule(&record(1, 1, texts), BOTH).is_some(), is_used, "{texts:?}");
        }
    }

    #[test]
    fn order_counts_before_preference_and_https_wins_a_tie() {
        let urls = ["http://d.test/", "https://c.test/", "http://a.test/", "https://b.test/"];
        let ranks = [(1, 9), (2, 1), (2, 1), (2, 2)];
        let records: Vec<_> = (ranks.into_iter().zip(urls))
            .map(|((order, preference), url)| {
                record(order, preference, ["u", "LoST:http:https", &format!("!.*!{url}!")])
            })
            .collect();
        assert_eq!(rules(records.iter().rev(), BOTH), urls.map(|url| Rule::Url(url.parse().unwrap())));
        assert_eq!(rules(records.iter(), Protocols { http: false, ..BOTH }).len(), 2);
    }
}
