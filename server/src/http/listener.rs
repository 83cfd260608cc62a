//! Binding the port, and the accept loop.

use std::{
    io::{self, Write},
    net::{IpAddr, SocketAddr},
    pin::pin,
    sync::Arc,
    time::Duration,
};

use axum::{
    Router,
    extract::{ConnectInfo, Request},
    http::StatusCode,
};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpListener, TcpStream},
    sync::watch,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;
use tower::ServiceExt;

use super::{
    args::Args,
    connection::{Connection, ConnectionLimit},
    error::{ApiError, BindError},
    router::{guarded, own_routes},
    routes::Routes,
    site::{Site, Timeouts},
    tls,
};
use crate::{
    storage::{access::Access, journal::Journal},
    util::tcp,
};

/// This many file descriptors are kept from clients, so that the database and the serial ports can always be opened.
const RESERVED_FILES: u64 = 256;
/// This leaves room for every console to reconnect at once after a restart.
const BACKLOG: u32 = 4096;
const MAX_HEADER_BYTES: usize = 32 * 1024;
const ACCEPT_RETRY: Duration = Duration::from_millis(100);
const SHUTDOWN_GRACE: Duration = Duration::from_secs(2);

/// A bound port that is not served yet.
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    limit: Arc<ConnectionLimit>,
    pub(super) site: Site,
}

impl Listener {
    /// Does every step that can fail, so that serving cannot. It needs a tokio runtime.
    pub fn bind(args: &Args) -> Result<Self, BindError> {
        let files = args.tls_cert.as_ref().zip(args.tls_key.as_ref());
        let tls = files.map(|(certificate, key)| tls::acceptor(certificate, key)).transpose()?;
        if tls.is_none() && !args.allow_plain_http && !args.listen.ip().to_canonical().is_loopback() {
            return Err(BindError::PlainBeyondLoopback(args.listen));
        }
        if args.allow_plain_http && args.trusted_proxy.is_empty() {
            tracing::warn!(
                "without --trusted-proxy, everyone behind a proxy shares one address for sign-in throttling"
            );
        }
        let (socket, address) =
            listen(args.listen).map_err(|cause| BindError::Listen { address: args.listen, cause })?;
        let site = Site {
            tls: tls.is_some(),
            cookie_name: format!("firstout_{}", address.port()),
            allowed_hosts: args.allow_host.clone(),
            trusted_proxies: args.trusted_proxy.iter().map(IpAddr::to_canonical).collect(),
            timeouts: Timeouts::default(),
        };
        Ok(Self { socket, address, tls, limit: ConnectionLimit::new(affordable(args.max_connections.into())), site })
    }

    #[cfg(test)]
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn url(&self) -> String {
        format!("{}://{}", if self.site.tls { "https" } else { "http" }, self.address)
    }

    /// Serves `routes` and the account and journal routes until `shutdown` resolves. It then gives requests under way
    /// two seconds, and saves the sessions. WebSockets belong to their handlers, which must close them.
    pub async fn serve(self, access: Access, journal: Journal, routes: Routes, shutdown: impl Future<Output = ()>) {
        let site = Arc::new(self.site);
        let router = guarded(own_routes(&access, &journal).merge(routes), site.clone(), access.clone());
        let stopping = watch::Sender::new(());
        let mut shutdown = pin!(shutdown);
        loop {
            let (stream, peer) = tokio::select! {
                () = &mut shutdown => break,
                accepted = accept(&self.socket) => accepted,
            };
            let address = peer.ip().to_canonical();
            match self.limit.take(address, address.is_loopback() || site.trusted_proxies.contains(&address)) {
                Some(slot) => {
                    let client = AcceptedClient {
                        router: router.clone(),
                        peer,
                        timeouts: site.timeouts,
                        stopping: stopping.subscribe(),
                    };
                    tokio::spawn(client.run(Connection::new(stream, slot, site.timeouts.send), self.tls.clone()));
                }
                None if site.tls => drop(stream),
                None => turn_away(stream),
            }
        }
        drop(self.socket);
        stopping.send_replace(());
        _ = timeout(SHUTDOWN_GRACE, stopping.closed()).await;
        access.flush().await;
    }
}

fn listen(address: SocketAddr) -> io::Result<(TcpListener, SocketAddr)> {
    let socket = tcp::listen(address, BACKLOG)?;
    socket.local_addr().map(|bound| (socket, bound))
}

/// Raises the soft limit on open files, and returns how many of the wanted connections fit under it.
fn affordable(wanted: u64) -> usize {
    let files = rlimit::increase_nofile_limit(wanted + RESERVED_FILES).unwrap_or(wanted + RESERVED_FILES);
    let fit = wanted.min(files - RESERVED_FILES.min(files / 2));
    if fit < wanted {
        tracing::warn!("the limit of {files} open files leaves room for {fit} connections, not {wanted}");
    }
    fit as usize
}

async fn accept(socket: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        match socket.accept().await {
            Ok(accepted) => return accepted,
            Err(cause) => {
                tracing::warn!("cannot accept a connection: {cause}");
                sleep(ACCEPT_RETRY).await;
            }
        }
    }
}

/// Tells a client that the server is full. It tries a single write that cannot block, so that a flood costs little.
fn turn_away(stream: TcpStream) {
    let status = StatusCode::SERVICE_UNAVAILABLE;
    let body = ApiError::new(status, "too_many_connections", "The server is full. Try again later.").body().to_string();
    let answer = format!(
        "HTTP/1.1 {status}\r\nconnection: close\r\ncontent-type: application/json\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    );
    _ = stream.into_std().and_then(|mut stream| stream.write(answer.as_bytes()));
}

/// One client's connection, from handshake to close.
struct AcceptedClient {
    router: Router,
    peer: SocketAddr,
    timeouts: Timeouts,
    stopping: watch::Receiver<()>,
}

impl AcceptedClient {
    async fn run(self, connection: Connection, tls: Option<TlsAcceptor>) {
        let Some(tls) = tls else { return self.speak_http(connection).await };
        match timeout(self.timeouts.receive, tls.accept(connection)).await {
            Ok(Ok(stream)) => self.speak_http(stream).await,
            _ => tracing::debug!("no TLS handshake with {}", self.peer),
        }
    }

    async fn speak_http(self, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) {
        let Self { router, peer, timeouts, mut stopping } = self;
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(ConnectInfo(peer));
            router.clone().oneshot(request)
        });
        let mut exchange = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(timeouts.receive)
                .max_header_size(MAX_HEADER_BYTES)
                .serve_connection(TokioIo::new(stream), service)
                .with_upgrades()
        );
        let ended = tokio::select! {
            ended = exchange.as_mut() => ended,
            _ = stopping.changed() => {
                exchange.as_mut().graceful_shutdown();
                timeout(SHUTDOWN_GRACE, exchange).await.unwrap_or(Ok(()))
            }
        };
        if let Err(cause) = ended {
            tracing::debug!("the connection from {peer} ended: {cause}");
        }
    }
}
