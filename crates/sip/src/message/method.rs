//! Request methods.

/// The methods that a proxy treats in a way of their own. It forwards all others alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// INVITE
    Invite,
    /// ACK
    Ack,
    /// CANCEL
    Cancel,
    /// BYE
    Bye,
    /// OPTIONS
    Options,
    /// REGISTER
    Register,
    /// MESSAGE (RFC 3428)
    Message,
    /// UPDATE (RFC 3311)
    Update,
    /// Any other.
    Other,
}

impl Method {
    const NAMED: [Self; 8] =
        [Self::Invite, Self::Ack, Self::Cancel, Self::Bye, Self::Options, Self::Register, Self::Message, Self::Update];

    /// Methods are case-sensitive (RFC 3261 §7.1).
    pub(crate) fn recognise(name: &[u8]) -> Self {
        Self::NAMED.into_iter().find(|method| method.as_str().as_bytes() == name).unwrap_or(Self::Other)
    }

    /// The method's name, or `other`.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Invite => "INVITE",
            Self::Ack => "ACK",
            Self::Cancel => "CANCEL",
            Self::Bye => "BYE",
            Self::Options => "OPTIONS",
            Self::Register => "REGISTER",
            Self::Message => "MESSAGE",
            Self::Update => "UPDATE",
            Self::Other => "other",
        }
    }
}
