//! Between the generated messages and the checked types. Nothing is lost either way.

mod exception;
mod location;
mod mapping;
mod record;
mod request;
mod response;

use ng112_lost::ServerName;

fn read_path(names: &[String]) -> Vec<ServerName> {
    names.iter().map(|name| ServerName::repaired(name)).collect()
}

fn strings(items: &[impl ToString]) -> Vec<String> {
    items.iter().map(ToString::to_string).collect()
}

fn each<A, B: From<A>>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(B::from).collect()
}
