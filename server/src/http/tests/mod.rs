mod api;
mod export;
mod guards;
mod transport;
pub mod whole_server;

use std::{net::SocketAddr, time::Duration};

use axum::{body::Body, extract::WebSocketUpgrade, http::Method};
use clap::Parser;
use serde_json::{Value, json};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt},
    net::TcpStream,
    sync::oneshot,
    task::JoinHandle,
    time::timeout,
};

use super::{args::Args, listener::Listener, routes::Routes, site::Timeouts};
use crate::storage::access::{
    Identity,
    tests::{Fixture, PASSWORD},
};

const PATIENCE: Duration = Duration::from_secs(30);

fn args(flags: &[&str]) -> Args {
    #[derive(Parser)]
    struct Flags {
        #[command(flatten)]
        args: Args,
    }
    Flags::parse_from(["firstout", "--listen", "127.0.0.1:0"].iter().chain(flags)).args
}

/// One route of each sort that the rest of the server brings.
fn sample_routes() -> Routes {
    let endless = || futures_util::stream::repeat_with(|| Ok::<_, std::io::Error>(vec![0; 65536]));
    Routes::new()
        .get("/", async |user: Identity| user.name)
        .get("/healthz", async || "ok")
        .get("/static/{*file}", async || "asset")
        .get("/api/v1/endless", move || async move { Body::from_stream(endless()) })
        .get("/api/v1/panic", async || -> String { panic!("a handler's bug") })
        .get("/api/v1/live", async |upgrade: WebSocketUpgrade| {
            upgrade.on_upgrade(async |mut socket| while let Some(Ok(_)) = socket.recv().await {})
        })
}

struct Server {
    site: Fixture,
    address: SocketAddr,
    stop: oneshot::Sender<()>,
    serving: JoinHandle<()>,
}

impl Server {
    async fn start(flags: &[&str]) -> Self {
        Self::with(flags, false, Timeouts::default()).await
    }

    async fn with(flags: &[&str], demo: bool, timeouts: Timeouts) -> Self {
        let site = Fixture::new(demo).await;
        let mut listener = Listener::bind(&args(flags)).unwrap();
        listener.site.timeouts = timeouts;
        let address = listener.address();
        let (stop, stopped) = oneshot::channel();
        let serve =
            listener.serve(site.access.clone(), site.journal.clone(), sample_routes(), async { _ = stopped.await });
        Self { site, address, stop, serving: tokio::spawn(serve) }
    }

    async fn connect(&self) -> TcpStream {
        TcpStream::connect(self.address).await.unwrap()
    }

    /// `line` is a method and a target. Host, Connection and Content-Length are added unless given.
    fn request(&self, line: &str, headers: &[&str], body: &str) -> String {
        let usual =
            [format!("Host: {}", self.address), "Connection: close".into(), format!("Content-Length: {}", body.len())];
        let missing = usual
            .iter()
            .filter(|usual| !headers.iter().any(|given| given.split(':').next() == usual.split(':').next()));
        let headers: Vec<&str> = missing.map(String::as_str).chain(headers.iter().copied()).collect();
        format!("{line} HTTP/1.1\r\nContent-Type: application/json\r\n{}\r\n\r\n{body}", headers.join("\r\n"))
    }

    async fn send(&self, line: &str, headers: &[&str], body: &str) -> Answer {
        exchange(&mut self.connect().await, &self.request(line, headers, body)).await
    }

    async fn call(&self, line: &str, credential: &str, body: Value) -> Answer {
        self.send(line, &[credential], &body.to_string()).await
    }

    async fn bearer(&self, name: &str) -> String {
        format!("Authorization: Bearer {}", self.site.sign_in(name).await.0)
    }

    async fn cookie(&self, name: &str) -> String {
        format!("Cookie: theme=nuit-é; firstout_{}={}", self.address.port(), self.site.sign_in(name).await.0)
    }
}

fn sign_in_form(user: &str, password: &str) -> String {
    json!({ "user": user, "password": password }).to_string()
}

const UPGRADE: [&str; 4] = [
    "Connection: upgrade",
    "Upgrade: websocket",
    "Sec-WebSocket-Version: 13",
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==",
];

#[derive(Debug)]
struct Answer {
    status: u16,
    head: String,
    body: String,
}

impl Answer {
    fn header(&self, name: &str) -> Option<&str> {
        self.head.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("{self:?}"))
    }

    /// The status and the error's name, such as `404 not_found`.
    fn error(&self) -> String {
        assert_eq!(self.header("content-type"), Some("application/json"), "{self:?}");
        assert!(self.json()["message"].as_str().is_some_and(|message| !message.is_empty()), "{self:?}");
        format!("{} {}", self.status, self.json()["error"].as_str().unwrap())
    }
}

async fn exchange(stream: &mut (impl AsyncRead + AsyncWrite + Unpin), request: &str) -> Answer {
    stream.write_all(request.as_bytes()).await.unwrap();
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        head.push(timeout(PATIENCE, stream.read_u8()).await.unwrap().unwrap().into());
    }
    let mut answer = Answer { status: head[9..12].parse().unwrap(), head, body: String::new() };
    let length = answer.header("content-length").map_or(0, |length| length.parse().unwrap());
    stream.take(length).read_to_string(&mut answer.body).await.unwrap();
    answer
}
