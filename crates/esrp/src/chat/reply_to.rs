//! Reply-To in what comes from a PSAP (RFC 3261 §20.31).

use std::time::Duration;

use ng112_lost::ServiceUrn;
use ng112_proxy::Flow;
use ng112_replicas::Rank;
use ng112_sip::chat::{Chat, Kind};
use ng112_sip::{Address, Editor, Message, Name, Request, Uri};
use tokio::time::Instant;

use super::pin::Pin;
use super::{Keeping, Origin};
use crate::dispatch::Dispatcher;
use crate::party::Key;

/// It goes into a token, which goes into those of the ESRPs before us.
const MAX_URI_BYTES: usize = 1024;
/// How long a greeting waits for the 200 that it has overtaken. A PSAP may hold that back until we have answered.
const OVERTAKING: Duration = Duration::from_millis(250);

/// The SIP URI in a Reply-To.
pub(super) struct ReplyTo<'a> {
    written: &'a str,
    pub(super) uri: &'a str,
}

impl<'a> ReplyTo<'a> {
    pub(super) fn of(message: &'a Message) -> Option<Self> {
        let value = message.header(Name::ReplyTo)?;
        // DEC112 writes a bare URI with its parameters, which by the grammar would be those of the header field.
        let bare = str::from_utf8(value).ok().filter(|text| Uri::parse(text).is_some());
        let written = bare.unwrap_or_else(|| Address::parse(value).uri_text());
        let uri = Uri::parse(written)?.sip()?.without_headers;
        (uri.len() <= MAX_URI_BYTES).then_some(Self { written, uri })
    }

    /// Keeps the display name, and the form: some apps take a bare value as it is, and fail on brackets.
    pub(super) fn replace(&self, editor: &mut Editor<'_>, uri: &str) {
        editor.rewrite(self.written.as_bytes(), uri);
    }
}

/// What a token is bound to. A plain MESSAGE gets a new call identifier each time, so its caller has to do.
pub(super) fn subject(chat: Option<&Chat<'_>>, caller: Option<Key>) -> Option<Key> {
    chat.filter(|chat| chat.is_declared).map(Key::of_chat).or(caller)
}

impl Dispatcher {
    /// Takes note of a PSAP's MESSAGE that came on `source`, and gives the copy whose Reply-To leads to `own_uri`.
    pub(crate) async fn pass_reply(
        &self,
        request: &Request,
        source: Flow,
        origin: Option<&Origin>,
        own_uri: &str,
    ) -> Option<Request> {
        let (chat, reply_to) = (Chat::of(request), ReplyTo::of(request));
        let (id, caller) = (chat.as_ref().map(Key::of_chat), Key::of_caller(request.uri()));
        let key = chat.as_ref().map(|chat| self.callers.chat_with(chat, caller));
        let known = match key {
            Some(key) => {
                self.pins.settled(key, Instant::now() + OVERTAKING).await;
                self.pins.fetch(key).await
            }
            None => None,
        };
        let is_over = chat.is_some_and(|chat| chat.kind() == Kind::Stop && !chat.is_handed_over());
        let pin = match (&reply_to, known) {
            // A PSAP that has lost the chat, and closes its end, must not get it back for that.
            (_, Some(known)) if is_over => Some(known),
            (Some(reply_to), known) => Some(self.moved(known, reply_to.uri, source)),
            (None, known) => known,
        };
        if let Some((id, key)) = id.zip(key) {
            let is_of_peer = chat.is_some_and(|chat| chat.is_declared) && origin.is_some_and(|o| !o.is_stranger);
            let keeping = Keeping { rank: if is_of_peer { Rank::Normal } else { Rank::Low }, is_over };
            pin.iter().for_each(|pin| self.pins.keep(key, pin, keeping));
            self.callers.renew(id, key, is_over);
            self.locations.renew(key, is_over);
        }
        let subject = subject(chat.as_ref(), caller)?;
        let mut editor = Editor::new(request);
        reply_to?.replace(&mut editor, &self.tokens.issue(subject, &pin?, own_uri));
        editor.finish_request()
    }

    fn moved(&self, known: Option<Pin>, reply_to: &str, source: Flow) -> Pin {
        let known = known.unwrap_or_else(|| Pin::after(None, ServiceUrn::sos(), None));
        if known.reply_to.as_deref() == Some(reply_to) {
            return known;
        }
        // A desk that was passed over for one slow answer gets its chat back when its call taker writes.
        let target = self.desk_at(source.peer).map(|desk| desk.uri().to_owned()).or_else(|| known.target.clone());
        Pin { target, ..known.replying_to(reply_to) }
    }
}
