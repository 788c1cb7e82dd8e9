use std::net::Ipv4Addr;
use std::time::Duration;

use http_body_util::BodyExt;
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::net::TcpStream;
use tokio::sync::Notify;

use super::*;

/// Answers with its name: `/hit` at once, and any other path when it is told to.
#[derive(Default)]
struct Named {
    name: &'static str,
    asked: Notify,
    may_answer: Notify,
}

impl App for Named {
    fn hit(&self, request: &Parts, _: Peer) -> Option<Response<Body>> {
        (request.uri.path() == "/hit").then(|| self.response())
    }

    fn respond(self: Arc<Self>, _: Request<Body>, _: Peer) -> BoxFuture<'static, Response<Body>> {
        Box::pin(async move {
            self.asked.notify_one();
            self.may_answer.notified().await;
            self.response()
        })
    }
}

impl Named {
    fn response(&self) -> Response<Body> {
        Response::new(bytes::Bytes::from(self.name).into())
    }
}

fn get(path: &str) -> Request<Body> {
    Request::get(format!("http://localhost{path}")).body(Body::empty()).unwrap()
}

async fn text(response: hyper::Result<Response<hyper::body::Incoming>>) -> bytes::Bytes {
    response.unwrap().collect().await.unwrap().to_bytes()
}

#[tokio::test]
async fn open_connections_get_a_new_app_while_the_old_one_finishes_and_is_freed() {
    let [old, new] = ["old", "new"].map(|name| Arc::new(Named { name, ..Named::default() }));
    let (replace, current) = watch::channel::<Arc<dyn App>>(old.clone());
    let [header, idle, send] = [Duration::from_secs(60); 3];
    let limits = Limits { connections: 2, timeouts: Timeouts { header, idle, send } };
    let listener = ListenAddress::Tcp((Ipv4Addr::LOCALHOST, 0).into()).bind(&[], "listen");
    let listener = Listener::new(listener.unwrap()).unwrap();
    let (address, shutdown) = (listener.address().unwrap(), Shutdown::new());
    let server = Arc::new(Server::new(current, None, limits));
    tokio::spawn(listener.serve(server, Workers::current(), shutdown.watch()));

    let connect = async || TokioIo::new(TcpStream::connect(address).await.unwrap());
    let (mut one, connection) = http1::handshake(connect().await).await.unwrap();
    tokio::spawn(connection);
    let (mut two, connection) =
        http2::handshake(TokioExecutor::new(), connect().await).await.unwrap();
    tokio::spawn(connection);
    assert_eq!(text(one.send_request(get("/hit")).await).await, "old");
    let under_way = two.send_request(get("/miss"));
    old.asked.notified().await;

    replace.send_replace(new);
    one.ready().await.unwrap();
    assert_eq!(text(one.send_request(get("/hit")).await).await, "new");
    assert_eq!(text(two.send_request(get("/hit")).await).await, "new");
    old.may_answer.notify_one();
    assert_eq!(text(under_way.await).await, "old");
    assert_eq!(Arc::strong_count(&old), 1);
}
