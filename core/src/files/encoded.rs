//! Files that are stored compressed, and sent under the coding that a rule or their name gives.

use std::time::Duration;

use http::header::{ACCEPT_RANGES, CONTENT_ENCODING, ETAG, IF_RANGE, RANGE};
use http::request::Parts;
use http::{HeaderValue, Method, Response, StatusCode};
use http_body_util::BodyExt;

use super::SiteContext;
use super::lookup::SiteFile;
use super::read::{self, FileFacts};
use crate::body::Body;
use crate::coding::{Accepted, Coding, Decoder};
use crate::http::etag;
use crate::model::fault::Fault;
use crate::reply::errors::plain;
use crate::site::media::Charset;
use crate::variants::transcode;

/// How much of a file is decoded to confirm its coding, and how much output that may give.
const SAMPLE: u64 = 128 << 10;
const DECODED_SAMPLE: usize = 256 << 10;
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xb5, 0x2f, 0xfd];
/// What a decoder holds besides a brotli window.
const DECODER_BUFFERS: u64 = 256 << 10;
/// How long a request waits for the memory to decode in.
const MEMORY_WAIT: Duration = Duration::from_secs(10);

/// The coding that a file's bytes are in.
#[derive(Clone, Copy)]
pub(super) struct FileCoding {
    coding: Coding,
    decoder_memory: u64,
}

impl FileCoding {
    pub(super) fn is_accepted_by(self, request: &Parts) -> bool {
        Accepted::of(&request.headers).allows(self.coding)
    }

    /// Checks that `sample` is in `coding`. It is the start of a file, or all of it if `whole`.
    fn confirm(coding: Coding, sample: &[u8], whole: bool) -> Option<Self> {
        let (mut decoder, mut decoded) = (Decoder::new(coding), Vec::new());
        let is_coded = match coding {
            Coding::Identity | Coding::Dcb => false,
            Coding::Zstd => sample.starts_with(&ZSTD_MAGIC),
            _ if decoder.decode(&mut &*sample, &mut decoded, DECODED_SAMPLE).is_err() => false,
            _ if whole && decoded.len() < DECODED_SAMPLE => decoder.finish().is_ok(),
            // Brotli has no signature, and text can pass for the start of a long literal block.
            _ => Charset::of_prefix(sample) != Charset::Utf8,
        };
        let window = match (coding, sample) {
            (Coding::Brotli, [first, ..]) => brotli_window(*first),
            _ => 0,
        };
        is_coded.then_some(Self { coding, decoder_memory: window + DECODER_BUFFERS })
    }
}

/// At least the window that a stream with this first byte declares (RFC 7932 §9.1).
fn brotli_window(first: u8) -> u64 {
    1 << (17 + if first & 1 == 1 { first >> 1 & 7 } else { 0 })
}

/// The coding that `Content-Encoding` has `declared`, if the file really is in it. Rules often
/// declare one for plain files, since Cloudflare then compresses them and Netlify ignores it.
pub(super) async fn file_coding(
    site: &SiteContext,
    file: &SiteFile,
    facts: &FileFacts,
    declared: Option<&HeaderValue>,
) -> Result<Option<FileCoding>, Fault> {
    let Some(coding) = declared.and_then(|declared| Coding::from_token(declared.as_bytes())) else {
        return Ok(None);
    };
    if let Some((_, found)) = facts.coding.get().filter(|(tried, _)| *tried == coding) {
        return Ok(*found);
    }
    let whole = file.info.len <= SAMPLE;
    let sample = read::bytes(site, &file.path, &file.info, (!whole).then_some(0..SAMPLE)).await?;
    let found = site.ctx.compute(move || FileCoding::confirm(coding, &sample, whole)).await?;
    facts.coding.get_or_init(|| (coding, found));
    Ok(found)
}

/// Decodes a response as the client reads it. The request must have been [`without_range`].
pub(super) async fn decoded(
    site: &SiteContext,
    method: &Method,
    mut response: Response<Body>,
    FileCoding { coding, decoder_memory }: FileCoding,
) -> Result<Response<Body>, Fault> {
    if !response.headers().contains_key(CONTENT_ENCODING) {
        // A 304 must carry the weak tag that the decoded 200 had.
        if let Some(weak) = response.headers().get(ETAG).map(etag::weaken) {
            response.headers_mut().insert(ETAG, weak);
        }
        return Ok(response);
    } else if !Coding::REVERSIBLE.contains(&coding) {
        let cause = format_args!("the file is stored as {}; accept that", coding.token());
        return Ok(plain(method, StatusCode::NOT_ACCEPTABLE, cause));
    }
    let (encoders, host) = (&site.ctx.engine.encoders, &*site.ctx.host);
    let memory = encoders.reserve(decoder_memory, host, host.now() + MEMORY_WAIT).await;
    let memory = memory.ok_or(Fault::NoMemory)?;
    let mut response = transcode::decode(&site.ctx, response, coding);
    response.headers_mut().remove(ACCEPT_RANGES);
    let hold = move |frame| {
        let _held = &memory;
        frame
    };
    Ok(response.map(|body| Body::new(body.map_frame(hold))))
}

/// The request without its range, since decoding has to begin at the first byte.
pub(super) fn without_range(request: &Parts) -> Parts {
    let mut request = request.clone();
    request.headers.remove(RANGE);
    request.headers.remove(IF_RANGE);
    request
}
