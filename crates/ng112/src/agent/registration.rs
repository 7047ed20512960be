//! The test caller's REGISTER (RFC 3261 §10.2).

use anyhow::{Context, ensure};
use ng112_sip::digest::Challenge;
use ng112_sip::{Method, Name, Uri};

use super::caller::Call;
use super::line::Line;
use super::{invitation, printable, unique};

/// A binding on a connection ends with it, and one over UDP should not outlast the tool by much.
const EXPIRES: &str = "300";

pub(super) async fn register(line: &mut Line, call: &Call, password: &str) -> anyhow::Result<()> {
    let own = Uri::parse(&call.from).and_then(|uri| Some((uri.sip()?.host, uri.subscriber()?)));
    let (domain, user) = own.context("to register, the caller needs a URI such as sip:anna@app.example")?;
    let (uri, id) = (format!("sip:{domain}"), unique());
    let request = |line: &Line, cseq, credentials: Option<String>| {
        invitation::head(call, line, Method::Register, &uri, &id, cseq)
            .header(Name::To, format!("<{}>", call.from))
            .header(Name::Contact, format!("<{}>", line.contact()))
            .header(Name::Expires, EXPIRES)
            .headers(Name::Authorization, credentials)
            .finish()
    };
    let mut response = line.ask(request(line, 1, None), call).await?;
    if let Some(challenge) = Challenge::of(&response) {
        let credentials = challenge.answer(Method::Register.as_str(), &uri, &user, password, &unique());
        response = line.ask(request(line, 2, Some(credentials.to_string())), call).await?;
    }
    ensure!(response.status() < 300, "the REGISTER got {} {}", response.status(), printable(response.reason()));
    Ok(())
}
