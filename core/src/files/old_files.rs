//! `keep-old` for a site. A path whose file has left is resolved again as if it were still there, so
//! that today's rules and settings decide whether and how it is served.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::{Response, StatusCode};

use super::resolve::Resolution;
use super::resolved::{FileResponse, ResolvedPath};
use super::route::Route;
use super::source::{FileInfo, FilePath, Files, Root};
use super::{SiteContext, departures, lookup};
use crate::body::Body;
use crate::keep_old::{self, is_keepable};
use crate::model::content::{Digest, Variant};
use crate::model::fault::Fault;
use crate::model::items::Loaded;
use crate::model::key::Address;
use crate::site::rules::Action;
use crate::time::Timestamp;

/// As [`Resolution::resolve`], but notes each immutable file that it finds, and prefers an old file
/// to a 404 or another stand-in.
pub(super) async fn resolve(resolution: Resolution) -> Result<Loaded<ResolvedPath>, Fault> {
    let Resolution { site, route, .. } = &resolution;
    let ctx = &site.ctx;
    // The routes of an app have no extension, and should not each cost a read of the store.
    let has_extension = route.path.rsplit('/').next().is_some_and(|name| name.contains('.'));
    if !ctx.engine.keep_old.is_on() || !has_extension {
        return resolution.resolve().await;
    }
    let seen = ctx.engine.keep_old.sighting(ctx.host.now());
    let (resolved, address) = (resolution.resolve().await?, kept_address(site, route));
    let Some(served) = resolved.item.served() else { return Ok(resolved) };
    if !is_own_file(route, served) {
        return Ok(Box::pin(old_file_at(resolution, &address)).await?.unwrap_or(resolved));
    }
    match served.body_source(site, resolved.body.clone()).filter(|_| is_keepable(&served.entry)) {
        Some(body_source) => {
            keep_old::note(ctx, &address, &served.entry, seen, body_source);
            // No `inputs` means a hosting platform, whose files never change under a running
            // process.
            if served.inputs.is_some() {
                departures::watch(site);
            }
        }
        None => keep_old::withdraw(ctx, &address),
    }
    Ok(resolved)
}

/// Resolves the path again with its old file put back, if one is kept and may still be served.
async fn old_file_at(
    resolution: Resolution,
    address: &Address,
) -> Result<Option<Loaded<ResolvedPath>>, Fault> {
    let Resolution { site, route, .. } = &resolution;
    // A catch-all rewrite is not about this file. Any other rule that matches is, and wins.
    match resolution.redirect_rule(false) {
        None => {}
        Some(Action::Rewrite {
            status: StatusCode::OK | StatusCode::NOT_FOUND,
            catch_all: true,
            ..
        }) => {}
        Some(_) => return Ok(None),
    }
    let Some(old) = keep_old::old_file(&site.ctx, address).await else {
        return Ok(None);
    };
    let files = Arc::new(WithOldFile {
        files: Arc::clone(&site.files),
        path: lookup::locate(site, &route.host, &route.path),
        body: Arc::clone(&old.body),
    });
    let restored = Resolution { site: SiteContext { files, ..resolution.site }, ..resolution };
    let mut resolved = restored.resolve().await?;
    let is_served = resolved.item.served().is_some_and(|served| {
        is_own_file(&restored.route, served)
            && is_keepable(&served.entry)
            && served.entry.payload.content() == Some(old.body.content)
    });
    let Some(item) = Arc::get_mut(&mut resolved.item).filter(|_| is_served) else {
        return Ok(None);
    };
    // Never current, so that each request finds out if its time is up or it has been purged.
    item.checked.at = Timestamp::NEVER;
    Ok(Some(Loaded { body: Some(old.body), ..resolved }))
}

/// Whether the file that is served is the one at the very path asked for.
fn is_own_file(route: &Route<'_>, served: &FileResponse) -> bool {
    served.file.as_ref().is_some_and(|(file, _)| file.url_path == route.path)
}

/// Where the file's record is kept. It includes the mount, so that the file is not served once its
/// route leads elsewhere.
fn kept_address(site: &SiteContext, route: &Route<'_>) -> Address {
    let selector = match lookup::locate(site, &route.host, &route.path).root {
        Root::Mount(target) => Some(Digest::of(target.as_bytes())),
        Root::Folder | Root::Host(_) => None,
    };
    Address { selector, ..route.address(&site.state, false) }.owned()
}

/// A site's files, with one old file put back among them.
struct WithOldFile {
    files: Arc<dyn Files>,
    path: FilePath,
    body: Arc<Variant>,
}

impl Files for WithOldFile {
    fn stat(&self, path: &FilePath) -> BoxFuture<'static, io::Result<Option<FileInfo>>> {
        if *path != self.path {
            return self.files.stat(path);
        }
        let info = FileInfo::new(self.body.content.len, self.body.content.hash.as_bytes());
        Box::pin(async { Ok(Some(info)) })
    }

    fn read(&self, path: &FilePath, file: &FileInfo, range: Option<Range<u64>>) -> Body {
        match range {
            _ if *path != self.path => self.files.read(path, file, range),
            Some(range) => self.body.bytes.slice(range.start as usize..range.end as usize).into(),
            None => self.body.bytes.clone().into(),
        }
    }

    fn platform_rules(
        &self,
        url_path: &str,
    ) -> BoxFuture<'static, io::Result<Option<Response<()>>>> {
        self.files.platform_rules(url_path)
    }

    fn platform_omits_defaults(&self) -> bool {
        self.files.platform_omits_defaults()
    }
}
