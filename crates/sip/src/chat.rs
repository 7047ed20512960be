//! The Call-Info values that tie the MESSAGEs of an emergency chat together, as DEC112's apps write them in their own
//! dialect and in that of ETSI TS 103 698.

use crate::{Address, Message, Name};

/// The two differ in their URNs, and give stop and in-chat opposite numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// `urn:dec112:uid:…`
    Dec112,
    /// `urn:emergency:uid:…`
    Etsi,
}

/// What a message does in its chat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It is the first of its side.
    Start,
    /// Anything in between, and whatever has no known type.
    Text,
    /// It has no text, and keeps the chat open.
    Heartbeat,
    /// It ends the chat.
    Stop,
}

/// A chat, as one of its messages names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Chat<'a> {
    /// That of the identifier, whatever other values the message has.
    pub dialect: Dialect,
    /// The identifier without its domain.
    pub id: &'a str,
    /// The domain of whoever wrote the identifier's URN; empty if it has none.
    pub domain: &'a str,
    /// The identifier as it was sent; empty in a chat from [`Self::new`].
    pub urn: &'a str,
    /// The number of the message, which some apps leave out and some fill with a time.
    pub message_id: Option<&'a str>,
    /// The type as it was sent. [`Self::kind`] reads it.
    pub message_type: Option<u16>,
    /// False if there is only the call identifier that the first element adds to any emergency request.
    pub is_declared: bool,
}

const DEC112_TEXT: u16 = 16;
const ETSI_TRANSFER: u16 = 8;
const ETSI_REDIRECT: u16 = 16;

impl<'a> Chat<'a> {
    /// A chat to write messages for. `id` has to be letters and digits, and `domain` a DNS name.
    pub fn new(dialect: Dialect, id: &'a str, domain: &'a str) -> Self {
        Self { dialect, id, domain, urn: "", message_id: None, message_type: None, is_declared: true }
    }

    /// The chat of a message. A purpose counts only where the URN says nothing: apps misspell it or leave it out.
    pub fn of(message: &'a Message) -> Option<Self> {
        let values: Vec<_> = message.addresses(Name::CallInfo).filter_map(Value::read).collect();
        let identifiers = values.iter().filter(|value| value.field == Field::CallId);
        let chosen = identifiers.min_by_key(|value| (value.dialect != Dialect::Dec112, value.is_general))?;
        let find = |field| values.iter().find(|value| (value.dialect, value.field) == (chosen.dialect, field));
        let (message_id, message_type) = (find(Field::MsgId), find(Field::MsgType));
        Some(Self {
            dialect: chosen.dialect,
            id: chosen.text,
            domain: chosen.domain,
            urn: chosen.uri,
            message_id: message_id.map(|value| value.text),
            message_type: message_type.and_then(|value| value.text.parse().ok()),
            is_declared: !chosen.is_general || message_id.or(message_type).is_some(),
        })
    }

    /// What the message's type means in its dialect.
    pub fn kind(&self) -> Kind {
        match (self.dialect, self.message_type) {
            (Dialect::Dec112, Some(number)) => match number & 3 {
                1 => Kind::Start,
                2 if number & DEC112_TEXT == 0 => Kind::Heartbeat,
                3 => Kind::Stop,
                _ => Kind::Text,
            },
            (Dialect::Etsi, Some(number)) => match number & 7 {
                1 => Kind::Start,
                2 => Kind::Stop,
                4 => Kind::Heartbeat,
                _ => Kind::Text,
            },
            (_, None) => Kind::Text,
        }
    }

    /// Whether the message opens its chat. A sender that gives every message the start's type, or none, may still
    /// count them.
    pub fn is_first(&self) -> bool {
        let number = self.message_id.and_then(|number| number.parse::<u16>().ok());
        match self.message_type {
            Some(_) => self.kind() == Kind::Start && number.is_none_or(|number| number <= 1),
            None => number.is_some_and(|number| number <= 1),
        }
    }

    /// Whether the type says that the chat goes on with another PSAP, by transfer or redirect.
    pub fn is_handed_over(&self) -> bool {
        self.dialect == Dialect::Etsi && self.message_type.is_some_and(|n| n & (ETSI_TRANSFER | ETSI_REDIRECT) != 0)
    }

    /// The Call-Info values for a message of this chat, which has a text unless it is a heartbeat.
    pub fn call_info(&self, kind: Kind, message_id: u64) -> [String; 3] {
        let (dec112, etsi) = match kind {
            Kind::Start => (1 | DEC112_TEXT, 257),
            Kind::Text => (2 | DEC112_TEXT, 259),
            Kind::Heartbeat => (2, 260),
            Kind::Stop => (3 | DEC112_TEXT, 258),
        };
        let (call, message, purpose, number) = match self.dialect {
            Dialect::Dec112 => ("dec112", "dec112", "dec112-", dec112),
            Dialect::Etsi => ("emergency", "emergency:service", "EmergencyCallData.", etsi),
        };
        let (id, colon, domain) = (self.id, if self.domain.is_empty() { "" } else { ":" }, self.domain);
        [
            format!("<urn:{call}:uid:callid:{id}{colon}{domain}>; purpose={purpose}CallId"),
            format!("<urn:{message}:uid:msgid:{message_id}{colon}{domain}>; purpose={purpose}MsgId"),
            format!("<urn:{message}:uid:msgtype:{number}{colon}{domain}>; purpose={purpose}MsgType"),
        ]
    }
}

/// Whether a message has `X-Dec112-Test: True`.
pub fn is_marked_as_test(message: &Message) -> bool {
    message.headers(Name::Dec112Test).any(|value| value.trim_ascii().eq_ignore_ascii_case(b"true"))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Field {
    CallId,
    MsgId,
    MsgType,
}

struct Value<'a> {
    dialect: Dialect,
    field: Field,
    uri: &'a str,
    text: &'a str,
    domain: &'a str,
    /// Its purpose is that of any call's identifier.
    is_general: bool,
}

impl<'a> Value<'a> {
    fn read(info: Address<'a>) -> Option<Self> {
        let (uri, purpose) = (info.uri_text(), info.params.get("purpose").unwrap_or_default());
        let has_purpose = |wanted: &str| purpose.eq_ignore_ascii_case(wanted.as_bytes());
        let by_purpose = || {
            let purposes = [("dec112-CallId", Dialect::Dec112), ("EmergencyCallData.CallId", Dialect::Etsi)];
            let (_, dialect) = purposes.into_iter().find(|(purpose, _)| has_purpose(purpose))?;
            Some((dialect, Field::CallId, uri, ""))
        };
        let (dialect, field, text, domain) = split_urn(uri).or_else(by_purpose)?;
        let is_general = has_purpose("emergency-CallId") || has_purpose("nena-CallId");
        (!text.is_empty()).then_some(Self { dialect, field, uri, text, domain, is_general })
    }
}

fn split_urn(urn: &str) -> Option<(Dialect, Field, &str, &str)> {
    let families = [("urn:dec112:", Dialect::Dec112), ("urn:emergency:", Dialect::Etsi), ("urn:nena:", Dialect::Etsi)];
    let (dialect, rest) = families.into_iter().find_map(|(prefix, dialect)| Some((dialect, after(urn, prefix)?)))?;
    let rest = ["service:", "uid:"].into_iter().fold(rest, |rest, optional| after(rest, optional).unwrap_or(rest));
    let fields = [("callid:", Field::CallId), ("msgid:", Field::MsgId), ("msgtype:", Field::MsgType)];
    let (field, rest) = fields.into_iter().find_map(|(prefix, field)| Some((field, after(rest, prefix)?)))?;
    let (text, domain) = rest.rsplit_once(':').unwrap_or((rest, ""));
    Some((dialect, field, text, domain))
}

fn after<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    text.split_at_checked(prefix.len()).filter(|(start, _)| start.eq_ignore_ascii_case(prefix)).map(|(_, rest)| rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    const ETSI: &str = "<urn:emergency:uid:callid:Ab1:app.example>; purpose=EmergencyCallData.CallId";
    const DEC112: &str = "<urn:dec112:uid:callid:Ab1:service.dec112.at>; purpose=dec112-CallId";
    const GENERAL: &str = "<urn:emergency:uid:callid:other:esrp.example>;purpose=emergency-CallId";

    fn message(call_info: &[&str]) -> Message {
        let lines: String = call_info.iter().map(|value| format!("call-info: {value}\r\n")).collect();
        Message::index(format!("MESSAGE sip:a SIP/2.0\r\n{lines}\r\n").into())
    }

    #[test]
    fn the_identifier_alone_picks_the_dialect_in_any_spelling() {
        let service = "<urn:dec112:endpoint:chat:service.dec112.at>; purpose=dec112-ServiceId";
        for (values, dialect) in [
            (&[service, "<urn:dec112:uid:msgtype:3:service.dec112.at>", ETSI][..], Dialect::Etsi),
            (&[GENERAL, ETSI], Dialect::Etsi),
            (&["<URN:Emergency:Service:UID:CallId:Ab1>"], Dialect::Etsi),
            (&["<Ab1>;purpose=\"emergencycalldata.callid\""], Dialect::Etsi),
            (
                &[&format!("{GENERAL}, https://a.example/x;purpose=dec112-SubscriberInfo,\r\n {DEC112}")],
                Dialect::Dec112,
            ),
            (&["urn:dec112:callid:Ab1:service.dec112.at ;purpose=DEC112-CALLID"], Dialect::Dec112),
        ] {
            let message = message(values);
            let chat = Chat::of(&message).unwrap();
            assert_eq!((chat.dialect, chat.id, chat.kind(), chat.is_declared), (dialect, "Ab1", Kind::Text, true));
        }
        for values in [&[service][..], &["<urn:dec112:uid:callid::a.example>"], &["<ürn:ü>", "<>"], &[]] {
            assert_eq!(Chat::of(&message(values)), None);
        }
    }

    #[test]
    fn any_call_has_an_identifier_but_only_a_chat_has_types_or_numbers() {
        assert!(!Chat::of(&message(&[GENERAL])).unwrap().is_declared);
        let numbered = message(&[GENERAL, "<urn:emergency:uid:msgid:2020-01-01T10:00:00:app.example>"]);
        let chat = Chat::of(&numbered).unwrap();
        assert_eq!((chat.is_declared, chat.message_id), (true, Some("2020-01-01T10:00:00")));
    }

    #[test]
    fn types_are_read_by_dialect() {
        for (identifier, family, numbers, kind, is_handed_over) in [
            (DEC112, "dec112", &["1", "29"][..], Kind::Start, false),
            (DEC112, "dec112", &["18", "22", "0", "x", "99999"], Kind::Text, false),
            (DEC112, "dec112", &["2", "6"], Kind::Heartbeat, false),
            (DEC112, "dec112", &["3", "19"], Kind::Stop, false),
            (ETSI, "emergency", &["257"], Kind::Start, false),
            (ETSI, "emergency:service", &["259", "256"], Kind::Text, false),
            (ETSI, "emergency:service", &["260", "388"], Kind::Heartbeat, false),
            (ETSI, "emergency", &["258"], Kind::Stop, false),
            (ETSI, "emergency", &["266", "274"], Kind::Stop, true),
        ] {
            for number in numbers {
                let message = message(&[identifier, &format!("<urn:{family}:uid:msgtype:{number}:a.example>")]);
                let chat = Chat::of(&message).unwrap();
                assert_eq!((chat.kind(), chat.is_handed_over()), (kind, is_handed_over), "{number}");
            }
        }
    }

    #[test]
    fn the_first_message_is_told_by_its_type_and_its_number() {
        for (message_type, message_id, expected) in [
            (Some(257), None, true),
            (Some(257), Some("1"), true),
            (Some(257), Some("1577872800"), true),
            (Some(257), Some("2"), false),
            (Some(259), Some("1"), false),
            (None, Some("1"), true),
            (None, Some("2"), false),
            (None, None, false),
        ] {
            let chat = Chat { message_type, message_id, ..Chat::new(Dialect::Etsi, "Ab1", "") };
            assert_eq!(chat.is_first(), expected, "{chat:?}");
        }
    }

    #[test]
    fn what_is_written_is_read_back() {
        for identifier in [DEC112, ETSI] {
            let received = message(&[identifier]);
            for kind in [Kind::Start, Kind::Text, Kind::Heartbeat, Kind::Stop] {
                let values = Chat::of(&received).unwrap().call_info(kind, 7);
                let answer = message(&values.each_ref().map(String::as_str));
                let chat = Chat::of(&answer).unwrap();
                assert_eq!((values[0].as_str(), chat.kind(), chat.message_id), (identifier, kind, Some("7")));
            }
        }
    }
}
