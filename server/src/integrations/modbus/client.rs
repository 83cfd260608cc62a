//! One connection: frames in, answers out, one at a time.

use std::{
    io,
    net::IpAddr,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use firstout_fieldbus::{Framing, wire::Envelope};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
    task::JoinHandle,
    time::timeout,
};

use super::Server;
use crate::util::sync::lock;

/// A connection is closed if a request and its answer take longer than this, waiting included.
const IDLE: Duration = Duration::from_secs(60);
/// The protocol's own limit.
const MAX_PDU: usize = 253;

/// Dropping it closes the connection.
pub(super) struct Client {
    task: JoinHandle<()>,
    last_request: Arc<Mutex<Option<Instant>>>,
}

impl Client {
    pub fn start(server: Arc<Server>, stream: TcpStream, peer: IpAddr) -> Client {
        let last_request = Arc::new(Mutex::new(None));
        let heard = last_request.clone();
        let task = tokio::spawn(async move {
            _ = stream.set_nodelay(true);
            let mut stream = BufReader::with_capacity(2 * MAX_PDU, stream);
            while let Ok(Ok(())) = timeout(IDLE, exchange(&server, &mut stream, peer)).await {
                *lock(&heard) = Some(Instant::now());
            }
        });
        Client { task, last_request }
    }

    pub fn is_connected(&self) -> bool {
        !self.task.is_finished()
    }

    pub fn last_request(&self) -> Option<Instant> {
        *lock(&self.last_request)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        self.task.abort();
    }
}

/// Answers one request. A bad header closes the connection, because the start of the next frame is then unknown.
async fn exchange(server: &Server, stream: &mut BufReader<TcpStream>, peer: IpAddr) -> io::Result<()> {
    let transaction = stream.read_u16().await?;
    let protocol = stream.read_u16().await?;
    let length = stream.read_u16().await?;
    let mut body = [0; 1 + MAX_PDU];
    let body = body.get_mut(..length.into()).filter(|body| protocol == 0 && body.len() >= 2);
    let body = body.ok_or(io::ErrorKind::InvalidData)?;
    stream.read_exact(body).await?;
    let answer = server.answer(peer, body[1], &body[2..]).ok_or(io::ErrorKind::PermissionDenied)?;
    stream.write_all(&Envelope { framing: Framing::Tcp, unit: body[0], transaction }.wrap(&answer)).await
}
