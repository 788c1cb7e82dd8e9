//! What the requests of one isolate share: the engine, and the sources that it serves.
//!
//! [`answer`] finds or builds the isolate's [`App`] from its [`Vars`], and gives the request to the
//! core with a [`WorkerHost`]. On a miss the core reads [`Assets`] or fetches from a
//! [`FetchOrigin`].

use std::cell::RefCell;
use std::fmt::Display;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use hotpress_core::__private::{Admin, AdminToken, RoutePath, Router, VirtualHost, plain};
use hotpress_core::{Body, Engine, Files, Host, Origin, Proxy, Site};
use http::request::Parts;
use http::{Method, Request, Response, StatusCode};
use wasm_bindgen::JsValue;
use worker::send::SendWrapper;
use worker::{Env, console_error};

use crate::assets::Assets;
use crate::host::WorkerHost;
use crate::invocation::{Invocation, TASK_GRACE};
use crate::js::{self, inbound};
use crate::origin::FetchOrigin;
use crate::store::EdgeStore;
use crate::vars::{self, Vars};

/// Where the operator's pages are, once there is a token for them.
const ADMIN_PREFIX: &str = "/.hotpress";
/// A delayed purge runs as a task of the request that asked for it, so it must fire within
/// [`TASK_GRACE`].
const MAX_PURGE_DELAY: Duration = TASK_GRACE.saturating_sub(Duration::from_secs(3));

thread_local! {
    static CURRENT: RefCell<Option<Rc<App>>> = const { RefCell::new(None) };
}

pub(crate) async fn answer(
    request: web_sys::Request,
    env: Env,
    invocation: Invocation,
) -> Result<web_sys::Response, JsValue> {
    let response = match (App::current(&env), inbound::request(&request)) {
        (Ok(app), Ok(request)) => app.respond(request, env, &invocation).await,
        (Err(cause), _) => {
            console_error!("hotpress: {cause}");
            failure(StatusCode::INTERNAL_SERVER_ERROR, cause)
        }
        (_, Err(cause)) => failure(StatusCode::BAD_REQUEST, js::error(cause)),
    };
    let (response, pump) = inbound::response(response).or_else(|cause| {
        tracing::warn!("the runtime refuses the response: {}", js::error(cause));
        inbound::response(failure(StatusCode::BAD_GATEWAY, "the response cannot be passed on"))
    })?;
    invocation.finish(pump);
    Ok(response)
}

struct App {
    /// The latest `env` that `vars` was found to match.
    env: RefCell<Env>,
    vars: Vars,
    router: Router<Source>,
    admin: Option<Admin>,
}

enum Source {
    Assets(Site),
    Origin(Proxy),
}

impl App {
    /// Cloudflare may keep an isolate across a deploy that changes only bindings. The cache is kept
    /// for as long as the settings are the same.
    fn current(env: &Env) -> Result<Rc<Self>, String> {
        CURRENT.with_borrow_mut(|current| {
            let fits = |app: &&Rc<Self>| **app.env.borrow() == **env || app.vars == Vars::of(env);
            let app = match current.as_ref().filter(fits) {
                Some(app) => Rc::clone(app),
                None => Rc::clone(current.insert(Rc::new(Self::new(env)?))),
            };
            app.env.replace(env.clone());
            Ok(app)
        })
    }

    fn new(env: &Env) -> Result<Self, String> {
        let vars = Vars::of(env);
        let settings = vars.settings().map_err(|error| error.to_string())?;
        FetchOrigin::check(&settings, "HOTPRESS_ORIGIN")?;
        for warning in settings.warnings() {
            tracing::warn!("{warning}");
        }
        let engine = Engine::new(&settings);
        let source = match settings.origin() {
            Some(_) => Source::Origin(Proxy::new(&engine, &settings)),
            None => Assets::check(env).map(|()| Source::Assets(Site::new(&engine, &settings)))?,
        };
        let mut routes = vec![(RoutePath::ROOT, source)];
        for (path, settings) in vars.routes(&settings)? {
            FetchOrigin::check(&settings, vars::PROXY)?;
            routes.push((path, Source::Origin(Proxy::new(&engine, &settings))));
        }
        let site = VirtualHost { names: Vec::new(), routes };
        let router = Router::new(&engine, vec![site]);
        EdgeStore::check(env)?;
        let token = vars.admin_token().map(AdminToken::new).transpose()?;
        let admin = token.map(|token| Admin::new(&engine, Some(&token)));
        let admin = admin.map(|admin| admin.with_max_delay(MAX_PURGE_DELAY));
        Ok(Self { env: RefCell::new(env.clone()), vars, router, admin })
    }

    async fn respond(
        &self,
        request: Request<Body>,
        env: Env,
        invocation: &Invocation,
    ) -> Response<Body> {
        let host: Arc<dyn Host> =
            Arc::new(WorkerHost { invocation: invocation.clone(), env: SendWrapper(env.clone()) });
        let (head, body) = request.into_parts();
        let Some(admin) = &self.admin else {
            return self.serve(head, body, env, &host, invocation).await;
        };
        if let Some(page) =
            head.uri.path().strip_prefix(ADMIN_PREFIX).filter(|page| page.starts_with('/'))
        {
            return admin.respond(&head, page, &host).await;
        }
        let start = host.now();
        let response = self.serve(head, body, env, &host, invocation).await;
        admin.record(None, &response, host.now().since(start));
        response
    }

    async fn serve(
        &self,
        head: Parts,
        body: Body,
        env: Env,
        host: &Arc<dyn Host>,
        invocation: &Invocation,
    ) -> Response<Body> {
        match self.router.route(&head) {
            Err(unrouted) => unrouted.response(&head),
            Ok(Source::Assets(site)) => match site.hit(&head, host) {
                Some(response) => response,
                None => {
                    let files: Arc<dyn Files> = Arc::new(Assets::new(env));
                    site.respond(&head, host, &files).await
                }
            },
            Ok(Source::Origin(proxy)) => {
                let peer = inbound::peer(&head);
                match proxy.hit(&head, peer, host) {
                    Some(response) => response,
                    None => {
                        let origin: Arc<dyn Origin> = Arc::new(FetchOrigin(invocation.clone()));
                        proxy.respond(Request::from_parts(head, body), peer, host, &origin).await
                    }
                }
            }
        }
    }
}

/// The answer to a request that cannot reach the engine.
fn failure(status: StatusCode, cause: impl Display) -> Response<Body> {
    // The runtime drops the body for HEAD.
    plain(&Method::GET, status, cause)
}
