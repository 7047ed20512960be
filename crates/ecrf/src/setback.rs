//! Why asking other servers brought no answer.

use ng112_lost::{Exception, ExceptionKind};

/// The ECRF then answers from its own boundaries, if it can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setback {
    /// The guide names this ECRF.
    Home,
    /// The guide names no one: `notFound` or `serviceNotImplemented`.
    NoCountry(ExceptionKind),
    /// No guide gave an answer: `serverTimeout` or `serverError`.
    GuidesFailed(ExceptionKind),
    /// The ECRF abroad has no mapping: `notFound` or `serviceNotImplemented`.
    NothingAbroad(ExceptionKind),
    /// The ECRF abroad has only a default mapping, and this one has an overlap.
    GuessAbroad,
    /// The ECRF abroad gave no answer: `serverTimeout` or `serverError`.
    AbroadFailed(ExceptionKind),
    /// The delegate has no mapping: `notFound` or `serviceNotImplemented`.
    NothingBelow(ExceptionKind),
    /// The delegate gave no answer: `serverTimeout` or `serverError`.
    DelegateFailed(ExceptionKind),
    /// The next server has been visited already.
    Loop,
    /// The path is as long as it may get.
    HopLimit,
}

impl Setback {
    /// The label in metrics and logs.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Home => "home",
            Self::NoCountry(_) => "no_country",
            Self::GuidesFailed(_) => "guides_failed",
            Self::NothingAbroad(_) => "nothing_abroad",
            Self::GuessAbroad => "guess_abroad",
            Self::AbroadFailed(_) => "abroad_failed",
            Self::NothingBelow(_) => "nothing_below",
            Self::DelegateFailed(_) => "delegate_failed",
            Self::Loop => "loop",
            Self::HopLimit => "hop_limit",
        }
    }

    /// The fault, unless everyone who was asked has answered as it should.
    pub(crate) fn fault(self) -> Option<Exception> {
        let (kind, message) = match self {
            Self::Home | Self::NoCountry(_) | Self::NothingAbroad(_) | Self::GuessAbroad | Self::NothingBelow(_) => {
                return None;
            }
            Self::GuidesFailed(kind) => (kind, "no Forest Guide or parent gave a usable answer"),
            Self::AbroadFailed(kind) => (kind, "the server that the Forest Guide named gave no usable answer"),
            Self::DelegateFailed(kind) => (kind, "the server that the location is delegated to gave no usable answer"),
            Self::Loop => (ExceptionKind::Loop, "the query was sent on to a server that it had visited"),
            Self::HopLimit => (ExceptionKind::Loop, "the query has visited too many servers"),
        };
        Some(Exception::new(kind, message))
    }
}
