//! The location to look up, where it is in a file or behind a location URI.

use std::path::{Path, PathBuf};

use anyhow::Context;
use ng112_esrp::{Conveyed, GeoheaderOrder, GeoheaderType, LocationProfile, Selection};
use ng112_held::{Lis, value_request};
use ng112_location::Found;
use ng112_location::held::{Answer, LocationRequest, ResponseTime};
use ng112_lost::ServiceUrn;
use serde::de::value::{Error, StrDeserializer};

use crate::locate::network::{Network, location_uri};
use crate::locate::{explained, file};

#[derive(clap::Args)]
pub(super) struct Origin {
    /// Take the location from this PIDF-LO, HELD response or SIP request
    #[arg(long, value_name = "FILE", conflicts_with_all = ["at", "civic", "boundary_key", "reference"])]
    from: Option<PathBuf>,
    /// Fetch the location from this location URI
    #[arg(long, value_name = "URI", value_parser = location_uri, conflicts_with_all = ["at", "civic", "boundary_key"])]
    reference: Option<String>,
    /// Which of several locations to take: geodetic, civic, first or last
    #[arg(long, value_name = "PROFILE", default_value = "geodetic", value_parser = keyword::<LocationProfile>)]
    location_profile: LocationProfile,
    /// Which Geolocation values come first: any, cid, http or https
    #[arg(long, value_name = "TYPE", default_value = "any", value_parser = keyword::<GeoheaderType>)]
    geoheader_type: GeoheaderType,
    /// From which end to take the Geolocation values: first or last
    #[arg(long, value_name = "END", default_value = "first", value_parser = keyword::<GeoheaderOrder>)]
    geoheader_order: GeoheaderOrder,
}

/// A location, and the service that its request names.
pub(super) type Subject = (Found, Option<ServiceUrn>);

fn keyword<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, Error> {
    T::deserialize(StrDeserializer::new(text))
}

impl Origin {
    /// `None` if neither a file nor a URI is given.
    pub(super) async fn read(&self, network: &Network) -> anyhow::Result<Option<Subject>> {
        Ok(match (&self.from, &self.reference) {
            (Some(path), _) => Some(self.read_file(path, network).await?),
            (None, Some(uri)) => Some((self.fetch(&[uri], Vec::from_iter(uri.parse()), network).await?, None)),
            (None, None) => None,
        })
    }

    async fn read_file(&self, path: &Path, network: &Network) -> anyhow::Result<Subject> {
        let (bytes, lack) = (file::read(path)?, || format!("{} has no location that can be used", path.display()));
        if file::is_xml(&bytes) {
            let Answer { value, uris, .. } = Answer::read(&bytes).with_context(lack)?;
            return match value {
                Some(value) => Ok((self.best(value.locations)?, None)),
                None => Ok((self.fetch(&uris, Vec::new(), network).await.with_context(lack)?, None)),
            };
        }
        let request = file::request(path, &bytes)?;
        let (kind, order, profile) = (self.geoheader_type, self.geoheader_order, self.location_profile);
        let Conveyed { values, defaults, fault, references, .. } =
            Conveyed::read(&request, Selection { kind, order, profile });
        let value = values.into_iter().next();
        let fetched = match references.is_empty() || (value.is_some() && kind.scheme().is_none()) {
            true => Err(fault.map_or_else(|| anyhow::anyhow!("it has no PIDF-LO and no http URI"), Into::into)),
            false => self.fetch(&references, Vec::new(), network).await,
        };
        let found = fetched.or_else(|error| value.or(defaults.into_iter().next()).ok_or(error)).with_context(lack)?;
        Ok((found, request.uri_text().parse().ok()))
    }

    /// From the first of these URIs that works.
    async fn fetch(&self, uris: &[impl AsRef<str>], trusted: Vec<Lis>, network: &Network) -> anyhow::Result<Found> {
        let (client, mut first_error) = (network.held_client(trusted)?, None);
        let urgent = LocationRequest { response_time: Some(ResponseTime::EmergencyRouting), ..Default::default() };
        for uri in uris {
            match client.dereference(uri.as_ref(), &value_request(&urgent), network.deadline()).await {
                Ok(value) => return self.best(value.locations),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.map_or_else(|| anyhow::anyhow!("there is none"), explained).context("the location URI failed"))
    }

    fn best(&self, locations: Vec<Found>) -> anyhow::Result<Found> {
        self.location_profile.rank(vec![locations]).into_iter().next().context("the document has no location")
    }
}
