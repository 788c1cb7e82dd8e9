//! `page.html.push`: the routes that a page is about to need, sent as `Link` preloads.

use http::HeaderValue;

use super::text::{self, TextError};
use super::{media, path};

const MAX_ROUTES: usize = 64;
/// The most bytes of all routes together, once encoded.
const MAX_ROUTE_BYTES: usize = 4096;
const MAX_HEADER_BYTES: usize = 8192;

/// Why a `.push` file was refused.
#[derive(Debug, thiserror::Error)]
pub(crate) enum PushError {
    #[error("line {line}: {0}", line = .0.line())]
    Text(#[from] TextError),
    #[error(r#"expected a JSON array of routes, such as ["/app.css"]: {0}"#)]
    Json(#[from] serde_json::Error),
    #[error("there are more than {MAX_ROUTES} routes")]
    TooMany,
    #[error("the routes are longer than {MAX_ROUTE_BYTES} bytes together")]
    TooLong,
    #[error("{0:?} is neither a path nor an http(s) URL")]
    Route(String),
}

/// Reads the routes of a `.push` file. An empty file has none.
pub(crate) fn parse(bytes: &[u8]) -> Result<Vec<String>, PushError> {
    let text = text::decode(bytes)?;
    if text.trim().is_empty() {
        return Ok(Vec::new());
    }
    let routes: Vec<String> = serde_json::from_str(&text)?;
    if routes.len() > MAX_ROUTES {
        return Err(PushError::TooMany);
    }
    let length: usize = routes.iter().map(|route| path::encode_written(route).len()).sum();
    if length > MAX_ROUTE_BYTES {
        return Err(PushError::TooLong);
    }
    match routes.iter().find(|route| resolve("/", route).is_none()) {
        Some(route) => Err(PushError::Route(route.clone())),
        None => Ok(routes),
    }
}

/// The `Link` header (RFC 8288) that preloads `routes` for the page at a normalised path.
/// Routes that [`parse`] would refuse, and those past the limits, are left out.
pub(crate) fn link_header(page_path: &str, routes: &[String]) -> Option<HeaderValue> {
    let mut header = String::new();
    for url in routes.iter().take(MAX_ROUTES).filter_map(|route| resolve(page_path, route)) {
        let separator = if header.is_empty() { "" } else { ", " };
        let link = format!("{separator}<{url}>; {}", parameters(&url));
        if header.len() + link.len() <= MAX_HEADER_BYTES {
            header.push_str(&link);
        }
    }
    HeaderValue::try_from(header).ok().filter(|header| !header.is_empty())
}

/// A route as an encoded URL that means the same under whichever path the page is served.
fn resolve(page_path: &str, route: &str) -> Option<String> {
    if route.contains(|c: char| c.is_control() || c == '\\') {
        return None;
    }
    let url = path::encode_written(route.trim());
    if let Some((_, authority, _)) = path::split_absolute(&url) {
        return path::site_name(authority).is_some().then_some(url);
    }
    let (file, query) = url.split_at(url.find(['?', '#']).unwrap_or(url.len()));
    let has_scheme = file.split('/').next().is_some_and(|first| first.contains(':'));
    if file.is_empty() || file.starts_with("//") || has_scheme {
        return None;
    } else if file.starts_with('/') {
        return Some(url);
    }
    let page = path::encode(page_path);
    let folder = page.rsplit_once('/').map_or("", |(folder, _)| folder);
    let mut segments = Vec::new();
    for segment in folder.split('/').chain(file.split('/')) {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            name => segments.push(name),
        }
    }
    let slash = if file.ends_with('/') && !segments.is_empty() { "/" } else { "" };
    Some(format!("/{}{slash}{query}", segments.join("/")))
}

/// A browser uses a preload only if its destination and CORS mode are those of the later request.
fn parameters(url: &str) -> &'static str {
    let file = url.split(['?', '#']).next().unwrap_or(url);
    if media::extension(file).is_some_and(|extension| extension.eq_ignore_ascii_case("mjs")) {
        return "rel=modulepreload";
    }
    match media::essence(file).and_then(|essence| essence.split_once('/')) {
        Some(("text", "css")) => "rel=preload; as=style",
        Some(("text", "javascript")) => "rel=preload; as=script",
        Some(("text", "vtt")) => "rel=preload; as=track",
        Some(("image", _)) => "rel=preload; as=image",
        Some(("font", _)) => "rel=preload; as=font; crossorigin",
        _ => "rel=preload; as=fetch; crossorigin",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{check, test};

    #[test]
    fn each_route_gets_its_destination() {
        for (route, link) in [
            ("/a.CSS?v=1.2", "</a.CSS?v=1.2>; rel=preload; as=style"),
            ("a b.js", "</my%20docs/a%20b.js>; rel=preload; as=script"),
            ("../../m.mjs", "</m.mjs>; rel=modulepreload"),
            ("/f%20g.woff2", "</f%20g.woff2>; rel=preload; as=font; crossorigin"),
            ("https://cdn.test/i.svg", "<https://cdn.test/i.svg>; rel=preload; as=image"),
            ("/api/me", "</api/me>; rel=preload; as=fetch; crossorigin"),
        ] {
            let routes = parse(format!("\u{feff}[\r\n\"{route}\"]").as_bytes()).unwrap();
            assert_eq!(link_header("/my docs/page.html", &routes).unwrap(), link);
        }
        assert_eq!(link_header("/", &parse(b"\n").unwrap()), None);
    }

    #[test]
    fn names_what_is_wrong() {
        for (file, cause) in [
            ("{}", "JSON array"),
            ("[\n\"/a\",]", "line 2"),
            (r#"["/a\r\nb"]"#, r#""/a\r\nb" is neither"#),
            (r#"["data:x"]"#, "is neither"),
            (&format!("{:?}", ["/a"; 65]), "more than 64"),
            (&format!("{:?}", ["a".repeat(4097)]), "longer"),
        ] {
            assert!(parse(file.as_bytes()).unwrap_err().to_string().contains(cause), "{file}");
        }
    }

    #[test]
    fn the_header_has_a_limit() {
        let header = link_header("/", &vec!["a".repeat(1000); 100]).unwrap();
        assert!((7000..=MAX_HEADER_BYTES).contains(&header.len()));
    }

    #[test]
    fn a_route_cannot_leave_its_brackets() {
        check(500, "[a/.<>\",; é%?#]{1,12}", |route| {
            let header = link_header("/<a>/", &["/a.css".into(), format!("a{route}")]).unwrap();
            let header = header.to_str().unwrap();
            assert_eq!((header.matches('<').count(), header.matches('>').count()), (2, 2));
            assert!(header.contains(", </") && !header.contains('"') && !header.contains("<//"));
        });
    }
}
