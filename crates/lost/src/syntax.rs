//! The XML that several messages share.

use ng112_xml::{Element, Writer};

use crate::ServerName;

pub(crate) const NAMESPACE: &str = "urn:ietf:params:xml:ns:lost1";
pub(crate) const GEODETIC: &str = "geodetic-2d";
pub(crate) const GEODETIC_3D: &str = "geodetic-3d";
pub(crate) const CIVIC: &str = "civic";

pub(crate) fn is_known_profile(profile: &str) -> bool {
    // Kamailio 5.8 sends the third, and the examples of RFC 6739 have the fourth.
    let known = [GEODETIC, CIVIC, GEODETIC_3D, "urn:ietf:params:lost:location-profile:basic-civic"];
    known.iter().any(|known| known.eq_ignore_ascii_case(profile))
}

/// The children with this name, less the extensions: those in a namespace of their own, whatever they are called.
pub(crate) fn children<'a>(parent: &'a Element, name: &'static str) -> impl Iterator<Item = &'a Element> {
    let is_lost = |child: &Element| [None, Some(NAMESPACE), parent.namespace()].contains(&child.namespace());
    parent.children().iter().filter(move |child| child.is(name) && is_lost(child))
}

pub(crate) fn source(element: &Element) -> ServerName {
    ServerName::repaired(element.attribute("source").unwrap_or_default())
}

pub(crate) fn read_path(message: &Element) -> Vec<ServerName> {
    children(message, "path").flat_map(|path| children(path, "via")).map(source).collect()
}

/// Writes nothing for an empty path, which the schema has no form for.
pub(crate) fn write_path(path: &[ServerName], writer: &mut Writer) {
    if !path.is_empty() {
        writer.element("path", &[], |writer| {
            path.iter().for_each(|server| writer.empty("via", &[("source", server.as_str())]));
        });
    }
}
