//! One `findService` through the servers that redirect it (RFC 5222 sections 6 and 13.3).

use ng112_lost::{FindServiceResponse, Redirect, Request, Response, ResponseError, ServerName};
use tokio::time::Instant;

use crate::servers::Servers;
use crate::{Address, ResolveError};

/// Up a country's tree of servers, through two Forest Guides, and down another country's.
const MAX_REDIRECTS: usize = 8;

/// Asks one server, and then whomever it redirects to. Gives the mappings that have a URI, and whether the first
/// server gave them.
pub(crate) async fn follow(
    servers: &Servers,
    first: &Address,
    request: &Request,
    deadline: Instant,
) -> Result<(FindServiceResponse, bool), ResolveError> {
    let (mut trail, mut next, mut onward) = (Trail::default(), first.clone(), None);
    loop {
        let redirect = match servers.ask(&next, onward.as_ref().unwrap_or(request), deadline).await? {
            Response::Found(mut found) => {
                found.mappings.retain(|mapping| !mapping.uris.is_empty());
                return if found.mappings.is_empty() {
                    Err(ResolveError::NoUri)
                } else {
                    Ok((found, onward.is_none()))
                };
            }
            Response::Redirect(redirect) => redirect,
            Response::Errors(errors) => return Err(ResolveError::Lost(errors)),
            _ => return Err(ResponseError::NotAnAnswer.into()),
        };
        // An iterating client lists the servers that it has asked.
        onward.get_or_insert_with(|| request.clone()).visit(redirect.source.clone());
        next = trail.after(next, redirect).ok_or(ResolveError::RedirectLoop)?;
    }
}

#[derive(Default)]
struct Trail {
    /// A server need not call itself by the name under which it was reached, so both are remembered.
    asked: Vec<(Address, ServerName)>,
    has_returned: bool,
}

impl Trail {
    /// Whom to ask next. A guide may send the client back, once: an ECRF that finds the guide in the path knows that
    /// the place is its own, and answers for a gap in its data.
    fn after(&mut self, asked: Address, redirect: Redirect) -> Option<Address> {
        self.asked.push((asked, redirect.source));
        let is_target = |(address, name): &(Address, ServerName)| {
            *name == redirect.target || address.name() == Some(&redirect.target)
        };
        if self.asked.len() > MAX_REDIRECTS || self.asked.last().is_some_and(is_target) {
            return None;
        }
        match self.asked.iter().find(|asked| is_target(asked)) {
            Some((address, _)) => (!std::mem::replace(&mut self.has_returned, true)).then(|| address.clone()),
            None => Some(Address::Name(redirect.target)),
        }
    }
}
