use std::future::ready;
use std::io;
use std::ops::Range;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use hotpress_core::{Body, FileInfo, FilePath, Files, Root};

/// Files that are part of the program, by name. They change with its version.
pub(crate) struct Embedded(pub(crate) Vec<(&'static str, Bytes)>);

impl Embedded {
    fn find(&self, path: &FilePath) -> Option<&Bytes> {
        let file = self.0.iter().find(|(name, _)| *name == path.relative)?;
        (path.root == Root::Folder).then_some(&file.1)
    }
}

impl Files for Embedded {
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
        let version = env!("CARGO_PKG_VERSION").as_bytes();
        let file = self.find(path).map(|bytes| FileInfo::new(bytes.len() as u64, version));
        Box::pin(ready(Ok(file)))
    }

    fn read(&self, path: &FilePath, file: &FileInfo, range: Option<Range<u64>>) -> Body {
        let Range { start, end } = range.unwrap_or(0..file.len);
        let part = self.find(path).map(|bytes| bytes.slice(start as usize..end as usize));
        part.unwrap_or_default().into()
    }
}
