mod civic;
mod coverage;
mod files;
mod keys;
mod tables;

use std::io::Write;

use ng112_location::{CivicAddress, CivicElement, Location};
use ng112_lost::ServiceUrn;
use ng112_runtime::{ConfigError, ConfigFile, Spanned};
use serde::Deserialize;
use tempfile::TempDir;

use crate::{AddressKeys, Area, Destination, LayerKeys, Layers, Loaded, Matching, Provider, Snapshot};

const SQUARE: &str = r#"{"type":"Polygon","coordinates":[[[11,47],[12,47],[12,48],[11,48],[11,47]]]}"#;
/// The first four lines of every configuration; the layer's own keys start on line 5.
const HEAD: &str = "name = 'ecrf.example'\n[listen]\nops = '127.0.0.1:0'\n[[layer]]\n";
const PLAIN: &str = "file = 'a.json'\nservice = 'urn:service:sos'\nuri = 'sip:a@b.example'\n";

#[derive(Deserialize)]
struct Keys {
    layer: Vec<Spanned<LayerKeys>>,
    #[serde(default)]
    addresses: Vec<Spanned<AddressKeys>>,
}

/// A folder of data files, with characters in its name that mean something in a glob.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let folder = tempfile::Builder::new().prefix("data [1] ").tempdir().unwrap();
        for (name, content) in files {
            std::fs::write(folder.path().join(name), content).unwrap();
        }
        Self(folder)
    }

    fn keys(&self, layer: &str) -> Result<(ConfigFile, Keys), ConfigError> {
        let file = ConfigFile::from_text(&self.0.path().join("ecrf.toml"), &format!("{HEAD}{layer}"))?;
        let keys = file.parse()?;
        Ok((file, keys))
    }

    fn layers(&self, layer: &str) -> Result<Layers<Destination>, ConfigError> {
        self.keys(layer).and_then(|(file, keys)| Layers::of_ecrf(&file, keys.layer, keys.addresses))
    }

    /// An error is its message, without the folder.
    fn load(&self, layer: &str) -> Result<Loaded<Destination>, String> {
        let folder = format!("{}/", self.0.path().display());
        self.layers(layer).and_then(|layers| layers.load()).map_err(|error| error.to_string().replace(&folder, ""))
    }
}

fn load(content: impl AsRef<[u8]>, layer: &str) -> Result<Loaded<Destination>, String> {
    Folder::with(&[("a.json", content.as_ref())]).load(layer)
}

fn areas<T>(loaded: &Loaded<T>) -> Vec<&Area> {
    loaded.territories.iter().flat_map(|territory| &territory.areas).collect()
}

fn provider(destination: &Destination) -> &Provider {
    match destination {
        Destination::Provider(provider) => provider,
        Destination::Target(target) => panic!("{target:?} is no provider"),
    }
}

fn snapshot(loaded: Loaded<Destination>) -> Snapshot<Destination> {
    let matching = Matching { address_points: loaded.address_points, ..Matching::default() };
    Snapshot::new(loaded.territories, Destination::is_one_boundary, &matching)
}

/// `country=DK|A3=Fanø`.
fn address(text: &str) -> Location {
    let mut address = CivicAddress::default();
    for (name, value) in text.split('|').filter_map(|part| part.split_once('=')) {
        assert!(address.set(CivicElement::from_name(name).unwrap(), value));
    }
    Location::Civic(address)
}

/// The first URI or the target that answers for `sos`, or `-`.
fn answer(snapshot: &Snapshot<Destination>, text: &str) -> String {
    match snapshot.find(&ServiceUrn::sos(), &address(text)).found.map(|found| found.boundary) {
        Ok(Destination::Provider(provider)) => provider.uris[0].clone(),
        Ok(Destination::Target(target)) => target.name().to_string(),
        Err(_) => "-".to_owned(),
    }
}

fn feature(properties: &str, geometry: &str) -> String {
    format!(r#"{{"type":"Feature","properties":{{{properties}}},"geometry":{geometry}}}"#)
}

fn collection(features: &[String]) -> String {
    format!(r#"{{"type":"FeatureCollection","features":[{}]}}"#, features.join(",\n"))
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

#[track_caller]
fn assert_refused<T>(result: Result<T, impl ToString>, parts: &[&str]) {
    let message = result.err().map(|error| error.to_string()).unwrap_or_default();
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} are not all in {message:?}");
}
