mod boundaries;
mod properties;
mod requests;
mod responses;
mod sync;

use crate::ServerName;

const LOST: &str = r#"xmlns="urn:ietf:params:xml:ns:lost1""#;
const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

fn name(text: &str) -> ServerName {
    text.parse().unwrap()
}
