use std::sync::Arc;

use axum::routing::get;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};

use super::*;

/// Long enough for any machine, and shorter than the idle time, so that it is not that which closes a connection.
const PATIENCE: Duration = Duration::from_secs(60);
const LENIENT: Limits = Limits { connections: 3, first_head: Duration::from_secs(600) };

/// `/` answers at once, and `/held` when it is released.
struct Server {
    address: SocketAddr,
    entered: Arc<Notify>,
    release: Arc<Notify>,
    stop: Arc<Notify>,
    task: JoinHandle<()>,
}

impl Server {
    async fn start(limits: Limits) -> Self {
        let [entered, release, stop] = [(); 3].map(|()| Arc::new(Notify::new()));
        let gate = (Arc::clone(&entered), Arc::clone(&release));
        let held = move || async move {
            gate.0.notify_one();
            gate.1.notified().await;
            "ok"
        };
        let routes = Router::new().route("/", get(async || "ok")).route("/held", get(held));
        let listener = bind(([127, 0, 0, 1], 0).into()).await.unwrap();
        let address = listener.local_addr().unwrap();
        let task = tokio::spawn(serve_within(limits, listener, None, routes, Arc::clone(&stop).notified_owned()));
        Self { address, entered, release, stop, task }
    }

    async fn connect(&self, text: &str) -> TcpStream {
        let mut stream = TcpStream::connect(self.address).await.unwrap();
        stream.write_all(text.as_bytes()).await.unwrap();
        stream
    }

    async fn hold(&self) -> TcpStream {
        let stream = self.connect(&request("/held")).await;
        self.entered.notified().await;
        stream
    }
}

fn request(path: &str) -> String {
    format!("GET {path} HTTP/1.1\r\nHost: a.example\r\n\r\n")
}

/// Whether an answer comes before the connection closes.
async fn is_answered(stream: &mut TcpStream) -> bool {
    let mut answer = Vec::new();
    while !answer.ends_with(b"\r\n\r\nok") {
        if timeout(PATIENCE, stream.read_buf(&mut answer)).await.unwrap().unwrap_or(0) == 0 {
            return false;
        }
    }
    true
}

#[tokio::test]
async fn only_the_first_head_must_come_soon() {
    let server = Server::start(Limits { first_head: Duration::from_secs(1), ..LENIENT }).await;
    let mut kept = server.connect(&request("/")).await;
    assert!(is_answered(&mut kept).await);
    for mut silent in [server.connect("").await, server.connect("GET /").await] {
        assert!(!is_answered(&mut silent).await);
    }
    kept.write_all(request("/").as_bytes()).await.unwrap();
    assert!(is_answered(&mut kept).await);
}

#[tokio::test]
async fn at_the_limit_the_longest_silent_connection_makes_room() {
    let server = Server::start(LENIENT).await;
    let (mut busy, mut older, mut newer) = (server.hold().await, server.connect("").await, server.connect("").await);
    assert!(is_answered(&mut server.connect(&request("/")).await).await);
    assert!(!is_answered(&mut older).await);
    newer.write_all(request("/").as_bytes()).await.unwrap();
    server.release.notify_one();
    assert!(is_answered(&mut newer).await && is_answered(&mut busy).await);
}

#[tokio::test]
async fn requests_that_never_end_make_room_too() {
    let server = Server::start(Limits { connections: 1, ..LENIENT }).await;
    let mut stuck = server.hold().await;
    assert!(is_answered(&mut server.connect(&request("/")).await).await);
    assert!(!is_answered(&mut stuck).await);
}

#[tokio::test]
async fn a_client_that_half_closes_gets_its_answer() {
    let server = Server::start(LENIENT).await;
    let mut stream = server.hold().await;
    stream.shutdown().await.unwrap();
    sleep(Duration::from_millis(50)).await;
    server.release.notify_one();
    assert!(is_answered(&mut stream).await);
}

#[tokio::test]
async fn the_drain_waits_for_a_request_but_not_for_part_of_a_head() {
    let server = Server::start(LENIENT).await;
    let (mut partial, mut busy) = (server.connect("GET /").await, server.hold().await);
    server.stop.notify_one();
    assert!(!is_answered(&mut partial).await);
    assert!(!server.task.is_finished());
    server.release.notify_one();
    assert!(is_answered(&mut busy).await);
    timeout(PATIENCE, server.task).await.unwrap().unwrap();
}
