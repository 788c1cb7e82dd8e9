//! Asking a site for a file by its name.

use http::Uri;
use http::uri::PathAndQuery;

use super::path;
use crate::http::url;

/// `uri` changed to ask for the file at a `relative` path, which is not percent-encoded.
///
/// `None` if that is too long for a URL; once it is escaped, nothing else can be wrong with it.
pub fn file_uri(uri: &Uri, relative: &str) -> Option<Uri> {
    let encoded = path::encode(relative.trim_start_matches('/'));
    let target = PathAndQuery::try_from(format!("/{encoded}")).ok()?;
    Some(url::with_target(uri, target.clone()).unwrap_or_else(|| target.into()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::test;

    #[test]
    fn a_name_replaces_the_path_and_query_and_decodes_to_itself() {
        for (uri, host) in
            [("/x?y", None), ("https://a.test/x", Some("a.test")), ("a.test:1", None)]
        {
            let uri = file_uri(&Uri::from_static(uri), "//é b?#%41;@.txt").unwrap();
            assert_eq!((uri.host(), uri.query()), (host, None));
            assert_eq!(path::normalise(uri.path()).unwrap(), "/é b?#%41;@.txt");
        }
        assert_eq!(file_uri(&Uri::default(), &"a".repeat(70_000)), None);
    }
}
