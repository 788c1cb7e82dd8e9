//! A proxy in front of a scripted origin.

use std::sync::{Arc, Mutex};

use futures_channel::mpsc;
use futures_util::future::BoxFuture;
use http::request::Parts;

use super::*;
use crate::testing::{Gate, Pending, VirtualHost};
use crate::{BoxError, Host, Origin, Peer, Proxy};

type Script = dyn Fn(&Parts) -> Result<Response<Body>, BoxError> + Send + Sync;

pub(super) struct Server {
    script: Mutex<Arc<Script>>,
    pub(super) requests: Mutex<Vec<Parts>>,
    pub(super) answering: Gate,
}

impl Origin for Server {
    fn fetch(
        &self,
        request: Request<Body>,
    ) -> BoxFuture<'static, Result<Response<Body>, BoxError>> {
        let (request, _) = request.into_parts();
        self.requests.lock().unwrap().push(request.clone());
        let (script, passed) = (Arc::clone(&self.script.lock().unwrap()), self.answering.passed());
        Box::pin(async move {
            passed.await;
            script(&request)
        })
    }
}

pub(super) fn response(
    status: u16,
    headers: &[(&str, &str)],
    body: impl Into<Bytes>,
) -> Response<Body> {
    let response = Response::builder().status(status).header("content-type", "text/plain");
    let response =
        headers.iter().fold(response, |response, (name, value)| response.header(*name, *value));
    response.body(Body::from(body.into())).unwrap()
}

pub(super) struct Gateway {
    pub(super) host: Arc<VirtualHost>,
    pub(super) server: Arc<Server>,
    pub(super) engine: Engine,
    pub(super) proxy: Proxy,
}

impl Gateway {
    pub(super) fn new(pairs: &[(&str, &str)]) -> Self {
        let settings = settings(&[&[("origin", "http://app:3000")], pairs].concat());
        let engine = Engine::new(&settings);
        let script: Mutex<Arc<Script>> = Mutex::new(Arc::new(|_| Err("down".into())));
        let server =
            Arc::new(Server { script, requests: Mutex::default(), answering: Gate::default() });
        Self { host: VirtualHost::new(), server, proxy: Proxy::new(&engine, &settings), engine }
    }

    pub(super) fn answers(
        &self,
        script: impl Fn(&Parts) -> Response<Body> + Send + Sync + 'static,
    ) -> &Self {
        *self.server.script.lock().unwrap() = Arc::new(move |request| Ok(script(request)));
        self
    }

    pub(super) fn goes_down(&self) {
        *self.server.script.lock().unwrap() = Arc::new(|_| Err("down".into()));
    }

    pub(super) fn refuses_connections(&self) {
        *self.server.script.lock().unwrap() = Arc::new(|head| {
            let request = Request::from_parts(head.clone(), Body::empty());
            Err(crate::__private::ConnectionRefused::new("refused".into(), request).into())
        });
    }

    /// Answers the next request with a body that the test writes.
    pub(super) fn streams(
        &self,
        headers: &'static [(&str, &str)],
    ) -> mpsc::UnboundedSender<Result<Bytes, BoxError>> {
        let (write, chunks) = mpsc::unbounded();
        let body = Mutex::new(Body::from_stream(chunks));
        self.answers(move |_| {
            response(200, headers, "").map(|_| std::mem::take(&mut *body.lock().unwrap()))
        });
        write
    }

    pub(super) fn fetches(&self) -> usize {
        self.server.requests.lock().unwrap().len()
    }

    pub(super) fn last_request(&self) -> Parts {
        self.server.requests.lock().unwrap().last().cloned().unwrap()
    }

    pub(super) fn open(&self, line: &str, headers: &[(&str, &str)]) -> Pending<Response<Body>> {
        let (host, origin): (Arc<dyn Host>, Arc<dyn Origin>) =
            (self.host.clone(), self.server.clone());
        let (proxy, (head, body)) = (self.proxy.clone(), request(line, headers).into_parts());
        let peer = Peer::new(Some([192, 0, 2, 1].into()), false);
        self.host.start(async move {
            match proxy.hit(&head, peer, &host) {
                Some(response) => response,
                None => proxy.respond(Request::from_parts(head, body), peer, &host, &origin).await,
            }
        })
    }

    /// Lets the origin answer the requests that are waiting, and reads their responses.
    pub(super) fn read_all(&self, responses: Vec<Pending<Response<Body>>>) -> Vec<Seen> {
        self.server.answering.open();
        self.host.settle();
        responses
            .into_iter()
            .map(|response| self.host.start(Seen::of(response.done())).done())
            .collect()
    }

    pub(super) fn get(&self, line: &str, headers: &[(&str, &str)]) -> Seen {
        self.read_all(vec![self.open(line, headers)]).remove(0)
    }
}
