//! Bodies in sealed memory files (`memfd`), which Linux sends without copying them.
//!
//! [`seal`] maps such a file as ordinary [`Bytes`] for the cache and for hyper. When hyper writes
//! them, [`SealedWrite::of`] finds the file from their address in memory, so that `sendfile` can be
//! used. A sealed file never changes, so pages that the kernel has yet to send stay right even
//! after the body is dropped.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, IoSlice, Write};
use std::sync::{Arc, PoisonError, RwLock};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use memmap2::{Mmap, MmapOptions};
use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create, sendfile};
use rustix::net::{SendAncillaryBuffer, SendFlags, sendmsg};
use rustix::process::{Resource, getrlimit};
use tokio::io::Interest;
use tokio::net::TcpStream;

const MAX_SEALED: u64 = 4096;
/// Each sealed body keeps a file open. Together they may use the process's limit divided by this.
const DESCRIPTOR_SHARE: u64 = 16;

/// For each mapping's end address, its start address and its file.
static FILES: RwLock<BTreeMap<usize, (usize, Arc<File>)>> = RwLock::new(BTreeMap::new());

struct Mapping(Mmap);

/// A sealed copy of `body`, unless there are too many or the system refuses.
pub(crate) fn seal(body: &[u8]) -> Option<Bytes> {
    let limit = |resource| getrlimit(resource).current.unwrap_or(u64::MAX);
    // Passing a limit on the size of files would end the process, with SIGXFSZ.
    let allowed = body.len() as u64 <= limit(Resource::Fsize);
    let sealed = FILES.read().unwrap_or_else(PoisonError::into_inner).len() as u64;
    let has_room = sealed < MAX_SEALED.min(limit(Resource::Nofile) / DESCRIPTOR_SHARE);
    let mapping = (allowed && has_room).then(|| Mapping::of(body))?;
    let mapping = mapping.inspect_err(|error| tracing::debug!("cannot seal a body: {error}"));
    mapping.ok().map(Bytes::from_owner)
}

impl Mapping {
    fn of(body: &[u8]) -> io::Result<Self> {
        let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
        let mut file = File::from(memfd_create("hotpress", flags)?);
        file.write_all(body)?;
        fcntl_add_seals(&file, SealFlags::WRITE | SealFlags::SHRINK | SealFlags::GROW)?;
        // SAFETY: the seals stop every process from changing the file or its length.
        #[expect(unsafe_code, reason = "a mapping is sound only if its file never changes")]
        let mapping = Self(unsafe { MmapOptions::new().populate().map_copy_read_only(&file) }?);
        let (start, end) = addresses(&mapping.0);
        FILES.write().unwrap_or_else(PoisonError::into_inner).insert(end, (start, Arc::new(file)));
        Ok(mapping)
    }
}

impl AsRef<[u8]> for Mapping {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Mapping {
    /// Removes the entry before the memory is unmapped, so that a later allocation at these
    /// addresses is never taken for this file.
    fn drop(&mut self) {
        let (_, end) = addresses(&self.0);
        let _closed_after_unlocking =
            FILES.write().unwrap_or_else(PoisonError::into_inner).remove(&end);
    }
}

fn addresses(bytes: &[u8]) -> (usize, usize) {
    let range = bytes.as_ptr_range();
    (range.start.addr(), range.end.addr())
}

/// A write that ends in part of a sealed body.
pub(super) struct SealedWrite<'a> {
    head: &'a [IoSlice<'a>],
    file: Arc<File>,
    offset: u64,
    len: usize,
}

impl<'a> SealedWrite<'a> {
    pub(super) fn of(slices: &'a [IoSlice<'a>]) -> Option<Self> {
        let (body, head) = slices.split_last().filter(|(body, _)| !body.is_empty())?;
        let (start, end) = addresses(body);
        let files = FILES.read().unwrap_or_else(PoisonError::into_inner);
        let (_, (base, file)) = files.range(end..).next()?;
        let offset = start.checked_sub(*base)? as u64;
        Some(Self { head, file: Arc::clone(file), offset, len: body.len() })
    }

    /// Sends what the socket will take and returns its length: from `head`, or from the sealed body
    /// if `head` is empty.
    pub(super) fn poll_send(
        &self,
        stream: &TcpStream,
        context: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        loop {
            ready!(stream.poll_write_ready(context))?;
            match stream.try_io(Interest::WRITABLE, || self.send(stream)) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                sent => return Poll::Ready(sent),
            }
        }
    }

    fn send(&self, stream: &TcpStream) -> io::Result<usize> {
        Ok(if self.head.iter().all(|slice| slice.is_empty()) {
            sendfile(stream, &self.file, Some(&mut self.offset.clone()), self.len)?
        } else {
            // `MORE` has the kernel hold the head back, so that it shares a packet with the body.
            let flags = SendFlags::MORE | SendFlags::NOSIGNAL;
            sendmsg(stream, self.head, &mut SendAncillaryBuffer::default(), flags)?
        })
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::AsyncReadExt;
    use tokio::net::TcpListener;

    use super::*;

    #[tokio::test]
    async fn a_part_of_a_sealed_body_arrives_after_its_head_though_the_body_is_dropped() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut client = TcpStream::connect(listener.local_addr().unwrap()).await.unwrap();
        let (server, _) = listener.accept().await.unwrap();
        let plain: Vec<u8> = (0..9000_u32).map(|count| (count % 251) as u8).collect();
        let sealed = seal(&plain).unwrap();
        assert_eq!(sealed, plain);

        let slices = [IoSlice::new(b"head"), IoSlice::new(&sealed[1000..8000])];
        let send = |slices| SealedWrite::of(slices).unwrap().send(&server).unwrap();
        assert_eq!([send(&slices), send(&slices[1..])], [4, 7000]);
        assert!(SealedWrite::of(&[IoSlice::new(&plain)]).is_none());
        let file = Arc::downgrade(&SealedWrite::of(&slices).unwrap().file);
        drop((sealed, server));
        assert_eq!(file.strong_count(), 0);

        let mut received = Vec::new();
        client.read_to_end(&mut received).await.unwrap();
        assert_eq!(received, [b"head", &plain[1000..8000]].concat());
    }
}
