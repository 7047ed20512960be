//! Places the demo's calls, and prints where each one really arrived.

use std::time::Duration;

use anyhow::bail;
use ng112_location::Position;
use ng112_sip::Method;
use ng112_sip::chat::Dialect;

use super::scenario::Scenario;
use crate::agent::caller::{self, Call, Step};
use crate::agent::path::{self, Hop};
use crate::place;

const CALLS: &str = include_str!("../../../../testdata/demo/calls.tsv");
/// What a phone's satellite fix is good for, in metres.
const CHAT_RADIUS: f64 = 10.0;
/// Only the first has the location.
const CHAT: [&str; 2] = ["I need help.", "Two people are hurt."];
const REPLY_WAIT: Duration = Duration::from_secs(30);

/// Tells whether every call reached the control room that serves its place, and no other, and every text got its reply.
pub(super) async fn place_all(scenario: &mut Scenario) -> anyhow::Result<bool> {
    let mut rows =
        vec![["From", "Place", "Number", "Kind", "Hops (LoST servers in brackets)", "PSAP", "ms"].map(String::from)];
    let mut astray = 0;
    for line in CALLS.lines().skip(1) {
        let [home, place, latitude, longitude, number, kind, expected] = line.split('\t').collect::<Vec<_>>()[..]
        else {
            bail!("calls.tsv has a line without seven columns: {line}");
        };
        let is_chat = kind == "chat";
        let call = Call {
            location: Some(place::location(
                Position::new(latitude.parse()?, longitude.parse()?)?,
                is_chat.then_some(CHAT_RADIUS),
            )?),
            from: format!("sip:test@{home}.example"),
            texts: if is_chat { CHAT.map(String::from).into() } else { Vec::new() },
            dialect: is_chat.then_some(Dialect::Etsi),
            hold: if is_chat { REPLY_WAIT } else { Duration::ZERO },
            ..Call::new(format!("sip:{}", scenario.entry(home)?).parse()?, number)?
        };
        let (mut elapsed, mut replies) = (Duration::ZERO, 0);
        let status = caller::place(&call, |step| match step {
            Step::Answered { elapsed: taken, .. } => elapsed = taken,
            Step::Replied(_) => replies += 1,
            _ => {}
        });
        let status = status.await?;
        let (mut psaps, requests): (Vec<_>, Vec<_>) = (scenario.take_deliveries())
            .filter(|(_, request)| request.call_id().starts_with(call.id.as_bytes()))
            .filter(|(_, request)| matches!(request.method(), Method::Invite | Method::Message))
            .unzip();
        psaps.dedup();
        let hops = requests.first().map(|request| path::hops(request)).unwrap_or_default();
        // Beside its texts a call has its INVITE, and a chat its stop.
        let went_well = status == 200 && replies == call.texts.len() && requests.len() == call.texts.len() + 1;
        let arrived = went_well && psaps == [expected] && hops.iter().all(|hop| hop.default.is_none());
        astray += usize::from(!arrived);
        rows.push([
            home.to_uppercase(),
            place.to_owned(),
            number.to_owned(),
            kind.to_owned(),
            hops.iter().map(brief).collect::<Vec<_>>().join(" > "),
            psaps.join("+") + if arrived { "" } else { " (WRONG)" },
            format!("{:.1}", elapsed.as_secs_f64() * 1000.0),
        ]);
    }
    print_table(&rows);
    println!("\n{} of {} reached the right control room.", rows.len() - 1 - astray, rows.len() - 1);
    Ok(astray == 0)
}

fn brief(hop: &Hop) -> String {
    let lost = hop.lost.as_ref().map(|lost| format!(" [{lost}]"));
    let default = hop.default.as_ref().map(|reason| format!(" (default: {reason})"));
    (hop.element.clone() + &lost.or(default).unwrap_or_default()).replace(".example", "")
}

fn print_table(rows: &[[String; 7]]) {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    for [cells @ .., milliseconds] in rows {
        let cells: String =
            cells.iter().enumerate().map(|(column, cell)| format!("{cell:<0$}  ", width(column))).collect();
        println!("{cells}{milliseconds:>0$}", width(6));
    }
}
