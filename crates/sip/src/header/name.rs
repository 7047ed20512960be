//! The header fields that are looked up by name, with their compact forms (RFC 3261 §7.3.3).

macro_rules! names {
    ($($variant:ident $text:literal $($compact:literal)?,)*) => {
        /// A header field that is recognised in any spelling. All others are carried along unread.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Name {
            $(#[doc = $text] $variant,)*
        }

        impl Name {
            /// The spelling that we write.
            pub const fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)*
                }
            }

            pub(crate) fn recognise(name: &[u8]) -> Option<Self> {
                $(if name.eq_ignore_ascii_case($text.as_bytes()) $(|| name.eq_ignore_ascii_case($compact))? {
                    return Some(Self::$variant);
                })*
                None
            }
        }
    };
}

names! {
    Via "Via" b"v",
    From "From" b"f",
    To "To" b"t",
    CallId "Call-ID" b"i",
    CSeq "CSeq",
    MaxForwards "Max-Forwards",
    Route "Route",
    RecordRoute "Record-Route",
    Contact "Contact" b"m",
    ContentLength "Content-Length" b"l",
    ContentType "Content-Type" b"c",
    ContentId "Content-ID",
    Geolocation "Geolocation",
    GeolocationRouting "Geolocation-Routing",
    CallInfo "Call-Info",
    HistoryInfo "History-Info",
    Allow "Allow",
    ProxyRequire "Proxy-Require",
    Reason "Reason",
    Supported "Supported" b"k",
    Timestamp "Timestamp",
    Unsupported "Unsupported",
    Authorization "Authorization",
    WwwAuthenticate "WWW-Authenticate",
    Expires "Expires",
    MinExpires "Min-Expires",
    Require "Require",
    Path "Path",
    Date "Date",
    UserAgent "User-Agent",
    FlowTimer "Flow-Timer",
    RetryAfter "Retry-After",
    ReplyTo "Reply-To",
    Priority "Priority",
    PAssertedIdentity "P-Asserted-Identity",
    Privacy "Privacy",
    Dec112Test "X-Dec112-Test",
    ContentDisposition "Content-Disposition",
    ContentEncoding "Content-Encoding" b"e",
    ContentLanguage "Content-Language",
    ContentTransferEncoding "Content-Transfer-Encoding",
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.as_str())
    }
}
