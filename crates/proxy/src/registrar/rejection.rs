//! Why a REGISTER changes nothing.

use std::time::Duration;

use ng112_sip::Name;
use ng112_sip::digest::Challenge;

use crate::Answer;

pub(super) enum Rejection {
    UnknownDomain,
    /// With the option tags.
    Unsupported(String),
    /// It has no credentials, or a nonce that is no longer good.
    Challenged(Vec<Challenge>),
    /// The user is unknown or the password wrong. The sender cannot tell which.
    WrongPassword(Vec<Challenge>),
    Throttled(Duration),
    ForeignAddress,
    /// With the reason phrase.
    Invalid(&'static str),
    /// With the shortest interval that is granted, in seconds.
    TooBrief(u32),
    FirstHopLacksOutbound,
    OutOfOrder,
    Full,
}

/// Bindings run out one by one, so there may be room soon.
const RETRY_WHEN_FULL_S: u64 = 60;

impl Rejection {
    pub(super) fn label(&self) -> &'static str {
        match self {
            Self::UnknownDomain => "unknown_domain",
            Self::Unsupported(_) => "unsupported",
            Self::Challenged(_) => "challenged",
            Self::WrongPassword(_) => "wrong_password",
            Self::Throttled(_) => "throttled",
            Self::ForeignAddress => "foreign_address",
            Self::Invalid(_) => "invalid",
            Self::TooBrief(_) => "too_brief",
            Self::FirstHopLacksOutbound => "no_outbound",
            Self::OutOfOrder => "out_of_order",
            Self::Full => "full",
        }
    }
}

/// None is a 503, after which a client would send us nothing for a while, not even an emergency call.
impl From<Rejection> for Answer {
    fn from(rejection: Rejection) -> Self {
        match rejection {
            Rejection::UnknownDomain => Self::new(404).because("Not A Domain Of Ours"),
            Rejection::Unsupported(tags) => Self::new(420).with(Name::Unsupported, tags),
            Rejection::Challenged(challenges) | Rejection::WrongPassword(challenges) => challenges
                .iter()
                .fold(Self::new(401), |answer, one| answer.with(Name::WwwAuthenticate, one.to_string())),
            Rejection::Throttled(wait) => {
                Self::new(403).because("Too Many Attempts").with(Name::RetryAfter, (wait.as_secs() + 1).to_string())
            }
            Rejection::ForeignAddress => Self::new(403).because("Not Your Address"),
            Rejection::Invalid(reason) => Self::new(400).because(reason),
            Rejection::TooBrief(least) => Self::new(423).with(Name::MinExpires, least.to_string()),
            Rejection::FirstHopLacksOutbound => Self::new(439),
            Rejection::OutOfOrder => Self::new(500).because("CSeq Out Of Order"),
            Rejection::Full => {
                Self::new(500).because("Too Many Bindings").with(Name::RetryAfter, RETRY_WHEN_FULL_S.to_string())
            }
        }
    }
}
