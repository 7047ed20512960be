//! Fifty countries, each with an ECRF of its own, found by U-NAPTR and asked over HTTPS. A caller in each capital
//! enters at Austria's ESRP.

use anyhow::{Result, ensure};
use ng112_testkit::pki::Authority;
use ng112_testkit::{Lab, Service, dns, eventually, http};

use super::xmllint::validate_lost;
use crate::Paths;

/// A place in each capital, latitude first.
const CAPITALS: &str = "AD 42.507,1.521 AL 41.328,19.819 AT 48.208,16.373 BA 43.856,18.413 BE 50.847,4.352 \
    BG 42.698,23.322 BY 53.900,27.559 CH 46.948,7.447 CY 35.165,33.365 CZ 50.087,14.421 DE 52.520,13.405 \
    DK 55.676,12.568 EE 59.437,24.754 ES 40.417,-3.704 FI 60.170,24.938 FO 62.011,-6.772 FR 48.857,2.352 \
    GB 51.507,-0.128 GG 49.455,-2.537 GI 36.140,-5.353 GR 37.984,23.728 HR 45.815,15.982 HU 47.498,19.040 \
    IE 53.350,-6.260 IM 54.151,-4.482 IS 64.147,-21.943 IT 41.893,12.483 JE 49.186,-2.107 LI 47.141,9.521 \
    LT 54.687,25.280 LU 49.612,6.130 LV 56.950,24.105 MC 43.731,7.421 MD 47.025,28.832 ME 42.441,19.263 \
    MK 41.998,21.425 MT 35.899,14.514 NL 52.373,4.893 NO 59.914,10.752 PL 52.230,21.012 PT 38.722,-9.139 \
    RO 44.427,26.103 RS 44.813,20.461 SE 59.329,18.069 SK 48.149,17.108 SM 43.936,12.447 TR 39.933,32.860 \
    UA 50.450,30.523 VA 41.903,12.453 XK 42.663,21.166";
/// The outlines of these neighbours both take in a disputed area, which the guide has to be told.
const DISPUTES: [(&str, &str); 4] = [("de", "nl"), ("gr", "tr"), ("hr", "rs"), ("rs", "xk")];
const EVERYTHING: &str = "<getMappingsRequest xmlns='urn:ietf:params:xml:ns:lostsync1'/>";

struct Europe<'a> {
    paths: &'a Paths,
    lab: Lab,
    /// Each country's code in lower case, and its capital.
    countries: Vec<(String, &'static str)>,
    ca: Authority,
    dns: dns::Server,
    /// The ports of the guide for HTTP and HTTPS, of the PSAP that stands for all, and of the ESRP.
    ports: [u16; 4],
}

pub(super) fn run(paths: &Paths) -> Result<Vec<Result<String>>> {
    let words: Vec<_> = CAPITALS.split_whitespace().collect();
    let countries: Vec<_> = words.chunks(2).map(|pair| (pair[0].to_lowercase(), pair[1])).collect();
    let outlines = paths.shared.join("geodata/europe/countries").read_dir()?.count();
    ensure!(outlines == countries.len(), "there are {outlines} outlines and {} capitals", countries.len());
    let lab = Lab::new(&paths.binary)?;
    let (ca, ports) = (Authority::new(lab.folder(), "ca")?, lab.ports()?);
    let europe = Europe { paths, lab, countries, ca, dns: dns::Server::start("")?, ports };
    let [plain, tls, psap, entry] = ports;

    let mut zone = format!("fg LOST https://127.0.0.1:{tls}/lost ttl=600\n");
    let mut ecrfs = Vec::new();
    for (country, _) in &europe.countries {
        let lab = Lab::new(&paths.binary)?;
        let [port] = lab.ports()?;
        zone += &format!("ecrf.{country} LOST https://127.0.0.1:{port}/lost ttl=600\n");
        europe.dns.set_zone(&zone)?;
        let keys = format!(
            "{}forest_guides = ['fg.test']\nrecursion.timeout_ms = 20000\ncache.enabled = false
            sync = {{ push = true, copy = {}, interval_ms = 2000 }}\n{}uri = 'sip:{country}@127.0.0.1:{psap};transport=tcp'",
            europe.keys(&format!("ecrf.{country}.test"))?,
            country == "at",
            europe.layer(country)
        );
        ecrfs.push((lab.start("ecrf", &format!("lost_tls = '127.0.0.1:{port}'"), &keys)?, lab));
    }
    let mut desk = europe.lab.ng112(&format!("psap --listen tcp://127.0.0.1:{psap}"))?;
    desk.until_printed("listening")?;
    let keys = format!(
        "{}ecrf = ['ecrf.at.test']\ndefault_route = 'sip:default@127.0.0.1:{psap};transport=tcp'
        cache.enabled = false\nmapping_deadline_ms = 20000",
        europe.keys("o-esrp.test")?
    );
    let _esrp = europe.lab.start("o-esrp", &format!("sip = ['tcp://127.0.0.1:{entry}']"), &keys)?;

    let layers = europe.each(|country| format!("{}target = 'ecrf.{country}.test'\n", europe.layer(country)));
    let guide = europe.start_guide(&layers)?;
    let mut results = vec![europe.call_from_each("with the outlines in the guide's layers", "fg.test, ")];
    drop(guide);

    let peers = europe.each(|country| {
        let others = DISPUTES.iter().filter(|pair| pair.0 == country).map(|pair| format!("ecrf.{}.test", pair.1));
        format!("[[sync.peer]]\nname = 'ecrf.{country}.test'\nmay_overlap = {:?}\n", others.collect::<Vec<_>>())
    });
    let guide = europe.start_guide(&peers)?;
    let everything = eventually("every country's push", || {
        std::thread::sleep(std::time::Duration::from_millis(500));
        let (_, answer) = http(plain, "/lost", Some(EVERYTHING))?;
        Ok((answer.matches("<service>").count() == 2 * europe.countries.len()).then_some(answer))
    });
    let everything = everything.map_err(|error| error.context(guide.process.output()))?;
    results.push(europe.call_from_each("with the outlines pushed by the ECRFs", "fg.test, "));
    results.push(validate_lost(paths, &europe.lab, "getMappingsResponse", &[everything]));
    drop(guide);
    let guide = europe.start_guide(&peers)?;
    results.push(europe.call_from_each("after the guide was killed and started again", "fg.test, "));
    ensure!(guide.metric("sync_changes_total")? == 0.0, "the guide had lost coverage, which was pushed again");

    let austria = &ecrfs[europe.countries.iter().position(|(country, _)| country == "at").unwrap_or_default()].0;
    let is_whole =
        || Ok((austria.metric("coverage_copy_mappings")? == 2.0 * europe.countries.len() as f64).then_some(()));
    eventually("Austria's copy of the coverage", is_whole)?;
    drop(guide);
    results.push(europe.call_from_each("with no guide, by Austria's copy", ""));
    Ok(results)
}

impl Europe<'_> {
    fn each(&self, text: impl Fn(&str) -> String) -> String {
        self.countries.iter().map(|(country, _)| text(country)).collect()
    }

    fn keys(&self, name: &str) -> Result<String> {
        Ok(format!("name = '{name}'\n{}{}\n", self.ca.issue(&[name, "127.0.0.1"])?.keys(), self.dns.keys()))
    }

    fn layer(&self, country: &str) -> String {
        let code = country.to_uppercase();
        let file = self.paths.shared.join(format!("geodata/europe/countries/all-{code}.geojson.gz"));
        format!("[[layer]]\nfile = {file:?}\nservice = 'urn:service:sos'\ncivic = {{ country = '{code}' }}\n")
    }

    fn start_guide(&self, tables: &str) -> Result<Service> {
        let listen = format!("lost = '127.0.0.1:{}'\nlost_tls = '127.0.0.1:{}'", self.ports[0], self.ports[1]);
        self.lab.start("forest-guide", &listen, &(self.keys("fg.test")? + tables))
    }

    /// By position and by address. `through` is what the LoST path has between the two ECRFs.
    fn call_from_each(&self, what: &str, through: &str) -> Result<String> {
        for (country, capital) in &self.countries {
            let abroad = if country == "at" { String::new() } else { format!(", {through}ecrf.{country}.test") };
            let expected =
                format!("to sip:{country}@127.0.0.1:{};transport=tcp (LoST: ecrf.at.test{abroad})", self.ports[2]);
            for place in [format!("--at {capital} --radius 50"), format!("--civic country={country}")] {
                let (success, output) =
                    self.lab.run(&format!("call 127.0.0.1:{} --dial 112 {place}", self.ports[3]))?;
                ensure!(success && output.contains(&expected), "{what}: {place}: {output}");
            }
        }
        Ok(format!(
            "callers in {} countries reach their ECRF's PSAP, by position and by address, {what}",
            self.countries.len()
        ))
    }
}
