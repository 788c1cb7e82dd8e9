//! `keep-old` for a site. A path whose file has left is resolved again as if it were still there, so
//! that today's rules and settings decide whether and how it is served.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use futures_util::future::BoxFuture;
use http::{Response, StatusCode};

use super::resolve::Resolution;
use super::resolved::{FileResponse, ResolvedPath};
use super::{FileInfo, FilePath, Files, Root, SiteContext};
use crate::body::Body;
use crate::engine::content::{Digest, Variant};
use crate::engine::fault::Fault;
use crate::engine::item::{Address, Loaded};
use crate::engine::keep_old::is_keepable;
use crate::engine::variants::BodySource;
use crate::site::rules::Action;
use crate::time::Timestamp;

impl Resolution {
    /// As [`resolve`](Self::resolve), with old files in place of what stands in for missing ones.
    pub(super) async fn resolve_with_old_files(self) -> Result<Loaded<ResolvedPath>, Fault> {
        let ctx = &self.site.ctx;
        // The routes of an app have no extension, and should not each cost a read of the store.
        let has_extension =
            self.route.path.rsplit('/').next().is_some_and(|name| name.contains('.'));
        if !ctx.engine.keep_old.is_on() || !has_extension {
            return self.resolve().await;
        }
        let seen = ctx.engine.keep_old.sighting(ctx.host.now());
        let (resolved, address) = (self.resolve().await?, self.kept_address());
        let Some(served) = resolved.about.served() else { return Ok(resolved) };
        if !self.is_own_file(served) {
            return Ok(Box::pin(self.old_file_at(&address)).await?.unwrap_or(resolved));
        }
        match served.entry.payload.content().filter(|_| is_keepable(&served.entry)) {
            Some(content) => {
                let source = served.file.as_ref().map(|(file, _)| self.site.source(file));
                let body_source =
                    BodySource { content, at_hand: resolved.body.clone(), reload: source };
                ctx.note_kept(&address, &served.entry, seen, body_source);
            }
            None => ctx.withdraw_kept(&address),
        }
        Ok(resolved)
    }

    async fn old_file_at(self, address: &Address) -> Result<Option<Loaded<ResolvedPath>>, Fault> {
        let (host, url_path) = (&*self.route.host, &*self.route.path);
        // A rule for all that is missing says nothing of this file. Any other is meant for it.
        match self.rules.redirects.in_force.find(host, url_path, self.route.query.as_deref(), false)
        {
            None => {}
            Some(Action::Rewrite {
                status: StatusCode::OK | StatusCode::NOT_FOUND,
                catch_all: true,
                ..
            }) => {}
            Some(_) => return Ok(None),
        }
        let Some(old) = self.site.ctx.old_file(address).await else { return Ok(None) };
        let files = Arc::new(WithOldFile {
            files: Arc::clone(&self.site.files),
            path: self.site.locate(host, url_path),
            body: Arc::clone(&old.body),
        });
        let restored = Self { site: SiteContext { files, ..self.site }, ..self };
        let mut resolved = restored.resolve().await?;
        let is_served = resolved.about.served().is_some_and(|served| {
            restored.is_own_file(served)
                && is_keepable(&served.entry)
                && served.entry.payload.content() == Some(old.body.content)
        });
        let Some(about) = Arc::get_mut(&mut resolved.about).filter(|_| is_served) else {
            return Ok(None);
        };
        // Never current, so that each request finds out if its time is up or it has been purged.
        about.checked.at = Timestamp::NEVER;
        Ok(Some(Loaded { body: Some(old.body), ..resolved }))
    }

    fn is_own_file(&self, served: &FileResponse) -> bool {
        served.file.as_ref().is_some_and(|(file, _)| file.url_path == self.route.path)
    }

    /// A file of one mount is not an old file of whatever is at its route later.
    fn kept_address(&self) -> Address {
        let selector = match self.site.locate(&self.route.host, &self.route.path).root {
            Root::Mount(target) => Some(Digest::of(target.as_bytes())),
            Root::Folder | Root::Host(_) => None,
        };
        Address { selector, ..self.route.address(&self.site.state, false) }.into_owned()
    }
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
