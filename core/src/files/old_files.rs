//! `keep-old` for a site. A path whose file has left is resolved again as if it were still there, so
//! that today's rules and settings decide whether and how it is served.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::{Response, StatusCode};

use super::resolve::Resolution;
use super::resolved::{FileResponse, ResolvedPath};
use super::source::{FileInfo, FilePath, Files, Root};
use super::{SiteContext, departures, lookup, read};
use crate::body::Body;
use crate::keep_old::{self, is_keepable};
use crate::model::content::{Digest, Variant};
use crate::model::fault::Fault;
use crate::model::items::Loaded;
use crate::model::key::Address;
use crate::site::rules::Action;
use crate::time::Timestamp;
use crate::variants::BodySource;

/// As [`Resolution::resolve`], with old files in place of what stands in for missing ones.
pub(super) async fn resolve(resolution: Resolution) -> Result<Loaded<ResolvedPath>, Fault> {
    let ctx = &resolution.site.ctx;
    // The routes of an app have no extension, and should not each cost a read of the store.
    let has_extension =
        resolution.route.path.rsplit('/').next().is_some_and(|name| name.contains('.'));
    if !ctx.engine.keep_old.is_on() || !has_extension {
        return resolution.resolve().await;
    }
    let seen = ctx.engine.keep_old.sighting(ctx.host.now());
    let (resolved, address) = (resolution.resolve().await?, kept_address(&resolution));
    let Some(served) = resolved.item.served() else { return Ok(resolved) };
    if !is_own_file(&resolution, served) {
        return Ok(Box::pin(old_file_at(resolution, &address)).await?.unwrap_or(resolved));
    }
    match served.entry.payload.content().filter(|_| is_keepable(&served.entry)) {
        Some(content) => {
            let source =
                served.file.as_ref().map(|(file, _)| read::reloader(&resolution.site, file));
            let body_source =
                BodySource { content, at_hand: resolved.body.clone(), reload: source };
            keep_old::note(ctx, &address, &served.entry, seen, body_source);
            // A platform that applies the rules itself replaces the process with its files.
            if served.inputs.is_some() {
                departures::watch(&resolution.site);
            }
        }
        None => keep_old::withdraw(ctx, &address),
    }
    Ok(resolved)
}

async fn old_file_at(
    resolution: Resolution,
    address: &Address,
) -> Result<Option<Loaded<ResolvedPath>>, Fault> {
    let (host, url_path) = (&*resolution.route.host, &*resolution.route.path);
    // A rule for all that is missing says nothing of this file. Any other is meant for it.
    match resolution.rules.redirects.in_force.find(
        host,
        url_path,
        resolution.route.query.as_deref(),
        false,
    ) {
        None => {}
        Some(Action::Rewrite {
            status: StatusCode::OK | StatusCode::NOT_FOUND,
            catch_all: true,
            ..
        }) => {}
        Some(_) => return Ok(None),
    }
    let Some(old) = keep_old::old_file(&resolution.site.ctx, address).await else {
        return Ok(None);
    };
    let files = Arc::new(WithOldFile {
        files: Arc::clone(&resolution.site.files),
        path: lookup::locate(&resolution.site, host, url_path),
        body: Arc::clone(&old.body),
    });
    let restored = Resolution { site: SiteContext { files, ..resolution.site }, ..resolution };
    let mut resolved = restored.resolve().await?;
    let is_served = resolved.item.served().is_some_and(|served| {
        is_own_file(&restored, served)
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

fn is_own_file(resolution: &Resolution, served: &FileResponse) -> bool {
    served.file.as_ref().is_some_and(|(file, _)| file.url_path == resolution.route.path)
}

/// A file of one mount is not an old file of whatever is at its route later.
fn kept_address(resolution: &Resolution) -> Address {
    let selector =
        match lookup::locate(&resolution.site, &resolution.route.host, &resolution.route.path).root
        {
            Root::Mount(target) => Some(Digest::of(target.as_bytes())),
            Root::Folder | Root::Host(_) => None,
        };
    Address { selector, ..resolution.route.address(&resolution.site.state, false) }.owned()
}

/// A site's files, and one more.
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
