//! Coordinate reference systems.

/// Accepts the names of WGS 84 in degrees: a code, or a URN or URL that ends in one. ETRS89 (4258 and 4937) lies
/// within a metre of it.
pub(crate) fn require_wgs84(name: &str) -> Result<(), String> {
    let code = name.rsplit([':', '/', '#']).next().unwrap_or(name).replace([' ', '-', '_'], "").to_ascii_uppercase();
    let code = code.strip_prefix("EPSG").unwrap_or(&code);
    if ["4326", "4979", "84", "CRS84", "CRS84H", "WGS84", "4258", "4937", "ETRS89"].contains(&code) {
        return Ok(());
    }
    Err(format!("the coordinate system `{name}` is not supported: {CONVERT}"))
}

pub(crate) const CONVERT: &str =
    "convert the file to GeoJSON in WGS 84, for example with `ogr2ogr -f GeoJSON -t_srs EPSG:4326 OUTPUT INPUT`";
