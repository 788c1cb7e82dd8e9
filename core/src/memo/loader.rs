//! Loaders that are kept for later. They must be `Send` only where there are threads.

pub(crate) use self::platform::Loading;
pub use self::platform::MaybeSend;

/// Makes a `T` from `A`.
pub(crate) type Loader<A, T> =
    std::sync::Arc<dyn Fn(A) -> Loading<'static, Result<T, crate::BoxError>> + Send + Sync>;

#[cfg(not(target_arch = "wasm32"))]
mod platform {
    /// `Send`, except in wasm, where a loader may await JavaScript's promises.
    ///
    /// ```
    /// use hotpress_core::memo::{Cache, Entry, Error, Group, MaybeSend};
    ///
    /// // Compiles natively and in wasm.
    /// fn prices<F>(cache: &Cache<u32, u64>, fetch: fn(u32) -> F) -> Result<Group<u32, u64>, Error>
    /// where
    ///     F: Future<Output = u64> + MaybeSend + 'static,
    /// {
    ///     cache.create_group("prices", move |id| async move { Ok(Entry::new(fetch(id).await, 0)) })
    /// }
    /// # let cache = Cache::builder(1 << 20, || std::time::SystemTime::now().into()).build();
    /// assert!(prices(&cache, |_| async { 250 }).is_ok());
    /// ```
    pub trait MaybeSend: Send {}
    impl<T: Send> MaybeSend for T {}

    pub(crate) type Loading<'a, T> = futures_util::future::BoxFuture<'a, T>;
}

#[cfg(target_arch = "wasm32")]
mod platform {
    /// `Send`, except in wasm, where a loader may await JavaScript's promises.
    pub trait MaybeSend {}
    impl<T> MaybeSend for T {}

    pub(crate) type Loading<'a, T> = futures_util::future::LocalBoxFuture<'a, T>;
}
