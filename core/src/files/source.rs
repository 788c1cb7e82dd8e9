//! How a [`Site`](super::Site) reaches its files.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::Response;

use crate::body::Body;
use crate::time::Timestamp;

/// A folder on disk, a Worker's assets, or anything else that holds files.
///
/// ```
#[doc = include_str!("../../examples/adapter/files.rs")]
/// let files: &dyn Files = &Embedded(vec![("index.html", "<h1>Hello</h1>".into())]);
/// ```
///
/// Nothing outside a [`Root`] may be reached: a link that leaves it is no file.
pub trait Files: Send + Sync + 'static {
    /// Describes the regular file at `path` now. An error means "cannot tell", not "absent".
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>>;

    /// Streams a file, or just `range` of it, in constant memory.
    ///
    /// The body must end in an error, before its last chunk, unless the file was the version that
    /// `file` describes from the first byte to the last.
    fn read(&self, path: &FilePath, file: &FileInfo, range: Option<Range<u64>>) -> Body;

    /// For a platform that applies `_headers` and `_redirects` itself and hides those files: the
    /// head of its own answer to a request for the percent-encoded `url_path`. The core takes the
    /// redirect and the added headers from it.
    fn platform_rules(
        &self,
        url_path: &str,
    ) -> BoxFuture<'static, io::Result<Option<Response<()>>>> {
        let _ = url_path;
        Box::pin(std::future::ready(Ok(None)))
    }

    /// A count that never falls, and that is higher than at an earlier call if any
    /// [`stat`](Self::stat) that began after that call might now give another answer. `None` if the
    /// source cannot tell, so that each path is checked by time.
    #[doc(hidden)]
    fn count_changes(&self) -> BoxFuture<'static, Option<u64>> {
        Box::pin(std::future::ready(None))
    }

    /// Whether [`platform_rules`](Self::platform_rules) gives no `Cache-Control` but a rule's, and
    /// no `Content-Type` but a rule's or a file's.
    #[doc(hidden)]
    fn platform_omits_defaults(&self) -> bool {
        false
    }
}

/// Where a file is.
///
/// ```
/// use hotpress_core::{FilePath, Root};
///
/// // For `Files::stat` and `Files::read`: the name of an object in a bucket.
/// fn object_name(path: &FilePath) -> String {
///     match &path.root {
///         Root::Folder => format!("site/{}", path.relative),
///         Root::Host(name) => format!("site/{name}/{}", path.relative),
///         Root::Mount(target) if path.relative.is_empty() => target.to_string(),
///         Root::Mount(target) => format!("{target}/{}", path.relative),
///     }
/// }
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct FilePath {
    /// The place that `relative` starts from, and may not leave.
    pub root: Root,
    /// Decoded segments joined by `/`, with no `.`, `..`, backslash or leading slash. Empty for
    /// the root itself.
    pub relative: String,
}

/// A place that files are served from. There are these three and no more.
///
/// ```
/// use std::path::{Path, PathBuf};
/// use hotpress_core::Root;
///
/// fn on_disk(root: &Root) -> PathBuf {
///     match root {
///         Root::Folder => "public".into(),
///         Root::Host(name) => Path::new("public").join(&**name),
///         Root::Mount(target) => PathBuf::from(&**target),
///     }
/// }
/// assert_eq!(on_disk(&Root::Host("example.com".into())), Path::new("public/example.com"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    /// The folder being served.
    Folder,
    /// Its sub-folder of this host name.
    Host(Arc<str>),
    /// The file or folder that a mount names, as the setting spells it.
    Mount(Arc<str>),
}

/// One version of a file.
///
/// ```
/// use hotpress_core::{FileInfo, Timestamp};
///
/// // For `Files::stat`: an object's entity tag makes a good version.
/// let mut file = FileInfo::new(2_048, b"\"5d41402a\"");
/// file.modified = Some(Timestamp::from_millis(1_700_000_000_000));
/// assert!(file.settled);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileInfo {
    /// Its size in bytes.
    pub len: u64,
    /// Opaque bytes that differ whenever the content may.
    pub version: Arc<[u8]>,
    /// Its modification time, if it has one.
    pub modified: Option<Timestamp>,
    /// False while the file is so new that another write could leave `version` as it is. Such a
    /// file is read again at the next check.
    pub settled: bool,
}

impl FileInfo {
    /// A settled file with no modification time.
    pub fn new(len: u64, version: &[u8]) -> Self {
        Self { len, version: version.into(), modified: None, settled: true }
    }
}
