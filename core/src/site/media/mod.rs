//! Media types: what a file is, by its name, and whether its kind gains from compression.

mod charset;
#[cfg(test)]
mod tests;

use http::HeaderValue;

pub(crate) use self::charset::Charset;

const APPLE: &str = "apple-app-site-association";

/// A media type, and for text the same with its charset, both ready to be sent.
struct Known {
    bare: &'static str,
    utf8: Option<&'static str>,
}

macro_rules! text {
    ($name:literal) => {
        Known { bare: $name, utf8: Some(concat!($name, "; charset=utf-8")) }
    };
}

const fn binary(bare: &'static str) -> Known {
    Known { bare, utf8: None }
}

/// The types that the web is made of, and those that `mime_guess` lacks or has wrong.
fn known(file_path: &str) -> Option<Known> {
    if let Some(known) = well_known(file_path) {
        return Some(known);
    }
    Some(match extension(file_path)?.to_ascii_lowercase().as_str() {
        "html" | "htm" => text!("text/html"),
        "css" => text!("text/css"),
        "js" | "mjs" | "cjs" | "jsx" => text!("text/javascript"),
        "ts" | "mts" | "cts" | "tsx" => text!("text/typescript"),
        "json" | "map" => text!("application/json"),
        "jsonld" => text!("application/ld+json"),
        "geojson" => text!("application/geo+json"),
        "ndjson" | "jsonl" => text!("application/x-ndjson"),
        "webmanifest" => text!("application/manifest+json"),
        "gltf" => text!("model/gltf+json"),
        "xml" => text!("application/xml"),
        "rss" => text!("application/rss+xml"),
        "atom" => text!("application/atom+xml"),
        "svg" | "svgz" => text!("image/svg+xml"),
        "txt" => text!("text/plain"),
        "md" | "markdown" => text!("text/markdown"),
        "csv" => text!("text/csv"),
        "vtt" => text!("text/vtt"),
        "yaml" | "yml" => text!("application/yaml"),
        "toml" => text!("application/toml"),
        "m3u8" => text!("application/vnd.apple.mpegurl"),
        "wasm" => binary("application/wasm"),
        "woff2" => binary("font/woff2"),
        "woff" => binary("font/woff"),
        "ttf" => binary("font/ttf"),
        "otf" => binary("font/otf"),
        "ttc" => binary("font/collection"),
        "eot" => binary("application/vnd.ms-fontobject"),
        "png" => binary("image/png"),
        "apng" => binary("image/apng"),
        "jpg" | "jpeg" => binary("image/jpeg"),
        "gif" => binary("image/gif"),
        "webp" => binary("image/webp"),
        "avif" => binary("image/avif"),
        "jxl" => binary("image/jxl"),
        "ico" => binary("image/x-icon"),
        "glb" => binary("model/gltf-binary"),
        "mp4" => binary("video/mp4"),
        "webm" => binary("video/webm"),
        "m4s" => binary("video/iso.segment"),
        "m4a" => binary("audio/mp4"),
        "mp3" => binary("audio/mpeg"),
        "pdf" => binary("application/pdf"),
        "zip" => binary("application/zip"),
        "gz" | "tgz" => binary("application/gzip"),
        "zst" => binary("application/zstd"),
        "bin" | "br" => binary("application/octet-stream"),
        _ => return None,
    })
}

/// Files whose specifications fix both a name with no extension and a type.
fn well_known(file_path: &str) -> Option<Known> {
    let name = file_path.strip_prefix("/.well-known/");
    Some(match name.or_else(|| file_path.strip_prefix('/').filter(|name| *name == APPLE))? {
        APPLE
        | "matrix/client"
        | "matrix/server"
        | "nodeinfo"
        | "oauth-authorization-server"
        | "openid-configuration"
        | "webauthn" => binary("application/json"),
        "atproto-did" => text!("text/plain"),
        "host-meta" => binary("application/xrd+xml"),
        "traffic-advice" => binary("application/trafficadvice+json"),
        "webfinger" => binary("application/jrd+json"),
        _ => return None,
    })
}

fn guess(file_path: &str) -> Option<&'static str> {
    mime_guess::from_ext(extension(file_path)?).first_raw()
}

/// What follows the last dot of the last segment.
pub(super) fn extension(path: &str) -> Option<&str> {
    path.rsplit('/').next()?.rsplit_once('.').map(|(_, extension)| extension)
}

/// A file's media type, without parameters.
pub(super) fn essence(file_path: &str) -> Option<&'static str> {
    known(file_path).map(|known| known.bare).or_else(|| guess(file_path))
}

/// The `Content-Type` of a file, which names a charset only where that is known to be right.
pub(crate) fn content_type(file_path: &str, charset: Charset) -> HeaderValue {
    let is_utf8 = charset == Charset::Utf8;
    match known(file_path) {
        // TypeScript shares its extension with the segments of HLS video.
        Some(Known { bare: "text/typescript", .. }) if !is_utf8 => {
            HeaderValue::from_static("video/mp2t")
        }
        Some(Known { utf8: Some(name), .. }) if is_utf8 => HeaderValue::from_static(name),
        Some(Known { bare, .. }) => HeaderValue::from_static(bare),
        None => match guess(file_path) {
            Some(name) if is_utf8 && is_text_type(name) => {
                HeaderValue::try_from(format!("{name}; charset=utf-8"))
                    .unwrap_or_else(|_| HeaderValue::from_static(name))
            }
            name => HeaderValue::from_static(name.unwrap_or("application/octet-stream")),
        },
    }
}

/// Whether a server that goes by extensions might give this file that type, bare of parameters.
pub(crate) fn is_usual_type(file_path: &str, media_type: &str) -> bool {
    let Some(extension) = extension(file_path) else { return false };
    let elsewhere = match extension.to_ascii_lowercase().as_str() {
        "js" | "mjs" => "application/javascript",
        "cjs" => "application/node",
        "jsx" => "text/jsx",
        "ts" | "mts" => "video/mp2t",
        "yaml" | "yml" => "text/yaml",
        "ico" => "image/vnd.microsoft.icon",
        _ => "",
    };
    media_type == elsewhere || essence(file_path) == Some(media_type)
}

/// Whether a file's name says that it is an SVG image, stored as gzip.
pub(crate) fn is_svgz(file_path: &str) -> bool {
    extension(file_path).is_some_and(|extension| extension.eq_ignore_ascii_case("svgz"))
}

/// The name of what a compressed file holds: `a.wasm` for `a.wasm.br`.
pub(crate) fn decoded_name(file_path: &str) -> &str {
    let is_coding = |found: &str| ["br", "gz", "zst"].iter().any(|e| e.eq_ignore_ascii_case(found));
    file_path.rsplit_once('.').filter(|(_, end)| is_coding(end)).map_or(file_path, |(name, _)| name)
}

/// Whether a file of this type [is compressible](is_compressible), or only trying can tell.
pub(crate) fn is_worth_trying(content_type: &[u8]) -> bool {
    const TYPES: [&str; 5] = [
        "application/octet-stream",
        "application/vnd.mapbox-vector-tile",
        "application/x-msdownload",
        "application/x-protobuf",
        "model/",
    ];
    is_compressible(content_type)
        || TYPES.iter().any(|start| content_type.starts_with(start.as_bytes()))
}

/// Whether a file's [`Charset`] has a bearing on its [`content_type`].
pub(crate) fn is_text(file_path: &str) -> bool {
    match known(file_path) {
        Some(known) => known.utf8.is_some(),
        None => guess(file_path).is_some_and(is_text_type),
    }
}

fn is_text_type(essence: &str) -> bool {
    essence.starts_with("text/")
        || ["+json", "+xml", "/json", "/xml"].iter().any(|end| essence.ends_with(end))
}

/// Whether a name ends like a file that pages load or link to, pages themselves aside.
/// Not every type that `mime_guess` knows counts: `.com`, `.org` and `.me` are among them.
pub(crate) fn is_asset(path: &str) -> bool {
    const DOWNLOADS: [&str; 16] = [
        "7z", "apk", "bz2", "deb", "dmg", "docx", "epub", "exe", "ics", "iso", "msi", "pptx",
        "rpm", "tar", "xlsx", "xz",
    ];
    if let Some(known) = known(path) {
        return known.bare != "text/html";
    }
    let Some(extension) = extension(path) else { return false };
    let is_media = |name: &str| ["image/", "audio/", "video/"].iter().any(|t| name.starts_with(t));
    DOWNLOADS.iter().any(|download| download.eq_ignore_ascii_case(extension))
        || (extension.len() > 2 && guess(path).is_some_and(is_media))
}

/// Whether a body with this `Content-Type` is worth compressing as a whole.
pub(crate) fn is_compressible(content_type: &[u8]) -> bool {
    const TYPES: [&str; 29] = [
        "application/ecmascript",
        "application/font-sfnt",
        "application/graphql",
        "application/javascript",
        "application/json",
        "application/jsonl",
        "application/ndjson",
        "application/postscript",
        "application/rtf",
        "application/toml",
        "application/vnd.apple.mpegurl",
        "application/vnd.ms-fontobject",
        "application/wasm",
        "application/x-font-opentype",
        "application/x-font-ttf",
        "application/x-javascript",
        "application/x-ndjson",
        "application/x-sh",
        "application/x-tar",
        "application/x-yaml",
        "application/xml",
        "application/yaml",
        "font/collection",
        "font/otf",
        "font/ttf",
        "image/bmp",
        "image/vnd.microsoft.icon",
        "image/x-icon",
        "model/gltf-binary",
    ];
    let essence = content_type.split(|&byte| byte == b';').next().unwrap_or_default().trim_ascii();
    let is = |name: &str| essence.eq_ignore_ascii_case(name.as_bytes());
    let part_is = |part: Option<&[u8]>, text: &str| {
        part.is_some_and(|part| part.eq_ignore_ascii_case(text.as_bytes()))
    };
    let starts = |text: &str| part_is(essence.get(..text.len()), text);
    let ends = |text: &str| part_is(essence.rchunks(text.len()).next(), text);

    // These are streams, whose messages must pass as they come.
    if is("text/event-stream") || starts("application/grpc") || starts("application/connect+") {
        return false;
    }
    starts("text/") || ["+json", "+xml", "+yaml"].into_iter().any(ends) || TYPES.into_iter().any(is)
}
