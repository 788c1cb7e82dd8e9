//! What compiled, and so must go on compiling.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

use hotpress::memo::{self, Entry, MaybeSend};
use hotpress::{SettingError, Settings, records};
use hotpress_core as core;

macro_rules! assert_traits {
    ($($types:ty),+ => $($bounds:tt)+) => {{
        fn has<T: $($bounds)+>() {}
        $(has::<$types>();)+
    }};
}

const _: fn() = || {
    assert_traits!(
        hotpress::Hotpress, hotpress::CacheLayer, hotpress::CompressionLayer, hotpress::Folder,
        hotpress::Pressed<axum::Router>, hotpress::Memo<u8, u8>, memo::Cache<u8, u8>,
        memo::Group<u8, u8>, records::Records<u8>, records::Record, core::Engine, core::Site,
        core::Proxy
        => Clone + Debug + Send + Sync + Unpin + 'static
    );
    assert_traits!(
        hotpress::Blob, hotpress::Spill, Settings, Entry<u8>, core::RoutePrefix
        => Clone + Debug + Send + Sync + UnwindSafe + RefUnwindSafe
    );
    assert_traits!(
        memo::Builder<u8, u8>, hotpress::MemoBuilder<u8, u8>, memo::Transaction<'static, u8, u8>,
        memo::Event<'static, u8, u8>, records::Writer<u8>, records::Reader
        => Debug + Send + Sync
    );
    assert_traits!(core::Body, core::Signal, hotpress::ResponseFuture<u8> => Debug + Send + Unpin);
    assert_traits!(hotpress::Hotpress, hotpress::CacheLayer, hotpress::CompressionLayer, core::Body => Default);
    assert_traits!(core::Stats, core::FileInfo, core::Purge, core::PurgeError, SettingError => Clone + Debug + Eq);
    assert_traits!(core::FilePath, core::Root, core::StoreKey => Clone + Debug + Eq + Hash);
    assert_traits!(memo::Cause, records::Format, core::Timestamp => Copy + Debug + Eq + Hash);
    assert_traits!(memo::Stats, memo::Eviction, core::Peer => Copy + Debug + Default + Eq);
    assert_traits!(core::Urgency, core::Compressions => Copy + Debug + Eq);
    assert_traits!(memo::Error, core::PurgeError, SettingError => Error + Clone + Send + Sync);
    assert_traits!(core::Purge, core::StoreKey => Display);
    assert_traits!(String => memo::Key + memo::Value + MaybeSend);

    // These gave nothing, and a caller may have relied on that.
    let _: fn(&memo::Cache<u8, u8>, u8, Entry<u8>) = memo::Cache::put;
    let _: fn(&hotpress::Memo<u8, u8>) = hotpress::Memo::stop_sweeping;
};

/// A conversion of a user's own, which a blanket `From` for `Entry` would conflict with.
#[derive(Clone)]
struct Name(String);

impl From<Name> for Entry<Name> {
    fn from(name: Name) -> Self {
        let size = name.0.len();
        Self::new(name, size)
    }
}

#[test]
fn a_users_own_conversion_makes_an_entry() {
    let cache = hotpress::Memo::new(1 << 20);
    cache.put(1, Name("Ada".into()).into());
    assert!(cache.get(&1).is_some_and(|name: Name| name.0 == "Ada"));
}

#[test]
fn settings_are_still_text() -> Result<(), SettingError> {
    let mut settings =
        Settings::from_variables(|name| (name == "HOTPRESS_CACHE_SIZE").then(|| "2MiB".into()))?;
    settings.set("origin", "http://app.test")?;
    for pair in "max-file-size=1MiB eviction=lru max-compress-size=1MiB max-best-size=0 store-timeout=1s \
        deltas=/a/* recheck=0 cache-control=no-store immutable=/b/* spa=true hosts=false mount=/c=d \
        origin-timeout=5s default-ttl=1m trusted-proxy=10.0.0.0/8 preserve-host=true esi=true \
        compress-private=false"
        .split(' ')
    {
        let (name, value) = pair.split_once('=').unwrap();
        settings = settings.with(name, value)?;
    }
    assert_eq!(settings.origin().unwrap(), "http://app.test/");
    assert_eq!(core::Engine::new(&settings).stats().cache_budget_bytes, 2 << 20);
    let error = settings.set("cache-size", "lots").unwrap_err().to_string();
    assert!(error.starts_with("--cache-size (HOTPRESS_CACHE_SIZE) cannot be"), "{error}");
    Ok(())
}
