//! `Content-Type` and `Accept`.

use axum::http::HeaderMap;
use axum::http::header::{ACCEPT, CONTENT_TYPE};
use ng112_location::{held, pidf};

use crate::server::Form;

/// A body without a label is given the benefit of the doubt.
pub(super) fn is_held(headers: &HeaderMap) -> bool {
    let is_held =
        |value: &str| value.split(';').next().is_some_and(|name| name.trim().eq_ignore_ascii_case(held::MEDIA_TYPE));
    headers.get(CONTENT_TYPE).is_none_or(|value| value.to_str().is_ok_and(is_held))
}

/// How much the client wants a form, from 0 to 1. The narrowest range that fits counts (RFC 9110 section 12.5.1).
pub(super) fn quality(headers: &HeaderMap, form: Form) -> f32 {
    let values = headers.get_all(ACCEPT).iter().filter_map(|value| value.to_str().ok());
    let ranges: Vec<_> = values.flat_map(|value| value.split(',')).filter(|range| !range.trim().is_empty()).collect();
    if ranges.is_empty() {
        return 1.0;
    }
    let quality_of = |name: &str| {
        let mut ranges = ranges.iter().map(|range| range.split(';').map(str::trim));
        let mut parameters =
            ranges.find(|parts| parts.clone().next().is_some_and(|own| own.eq_ignore_ascii_case(name)))?;
        Some(parameters.find_map(|part| part.to_ascii_lowercase().strip_prefix("q=")?.parse().ok()).unwrap_or(1.0))
    };
    let name = match form {
        Form::Held => held::MEDIA_TYPE,
        Form::Pidf => pidf::MEDIA_TYPE,
    };
    [name, "application/*", "*/*"].into_iter().find_map(quality_of).unwrap_or(0.0)
}
