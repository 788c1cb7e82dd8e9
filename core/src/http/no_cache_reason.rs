//! Why a response was not stored.

macro_rules! reasons {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// Its name is the `detail` of `Cache-Status`, and a label in logs and metrics.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum NoCacheReason {
            $($(#[$doc])* $variant,)*
        }

        impl NoCacheReason {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant,)*];

            pub(crate) fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

reasons! {
    /// The response says `private`.
    Private = "private",
    /// The response says `no-store`.
    NoStore = "no-store",
    /// RFC 9111 would allow storing it, but a shared cookie is a shared session.
    SetCookie = "set-cookie",
    /// The response states no lifetime, and has no `ETag` to be revalidated by.
    NoLifetime = "no-lifetime",
    /// The response is stale as it arrives, and has no validator.
    Expired = "expired",
    /// The request has a cookie or `Authorization`, and the response does not allow for that.
    Credentials = "credentials",
    /// `Vary` is `*`, or is malformed.
    VaryAll = "vary-all",
    EventStream = "event-stream",
    /// The status is one that answers a single request, such as 304 or 429.
    Status = "status",
    /// The response is a 206.
    Partial = "partial",
    /// A 304 does not fit the stored response that it should have renewed.
    Mismatch = "mismatch",
    /// The body is over `max-file-size`.
    TooLarge = "too-large",
    /// The body was still coming when everybody had stopped waiting for it.
    TooSlow = "too-slow",
    /// Bodies that are being loaded or sent have taken the memory.
    NoMemory = "no-memory",
    /// Too many fetches are under way, or the entry kept vanishing.
    Busy = "busy",
    /// The origin gave no usable response.
    OriginError = "origin-error",
    /// The method is not GET.
    Method = "method",
    /// The request says `no-store`.
    RequestNoStore = "request-no-store",
    /// The request is a GET or HEAD with a body.
    RequestBody = "request-body",
    /// The request has `If-Match` or `If-Unmodified-Since`, which are for the origin to judge.
    Precondition = "precondition",
    /// The request opens a WebSocket.
    Upgrade = "upgrade",
    /// A router in front of a tower layer may have changed the URL, and does not say what it was.
    UnknownUrl = "unknown-url",
}
