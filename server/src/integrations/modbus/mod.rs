//! The read-only Modbus TCP server: its port, and which clients may connect.

mod answer;
mod client;
mod freshness;
mod writes;

use std::{
    io,
    net::{IpAddr, SocketAddr},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use firstout_logic::Plant;
use tokio::{
    net::{TcpListener, TcpStream},
    time::{MissedTickBehavior, interval, sleep},
};

use self::{client::Client, freshness::Freshness, writes::RefusedWrites};
use crate::{
    control::{live::Live, scan::Scan},
    storage::journal::Journal,
    util::{sync::lock, tcp},
};

const MAX_CLIENTS: usize = 32;
const BACKLOG: u32 = 128;
const CHECK_EVERY: Duration = Duration::from_millis(100);
const RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
pub struct ModbusStatus {
    pub address: Option<SocketAddr>,
    /// Why the server is not listening at `address`.
    pub fault: Option<String>,
    pub clients: usize,
    pub requests: u64,
    pub exceptions: u64,
    pub refused_writes: u64,
    /// Connections from addresses that `allow` does not list.
    pub turned_away: u64,
    pub last_turned_away: Option<IpAddr>,
}

/// What the port and all of its clients share.
struct Server {
    live: Live,
    scan: Scan,
    freshness: Mutex<Freshness>,
    writes: RefusedWrites,
    status: Arc<Mutex<ModbusStatus>>,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot listen on {address}: {cause}{}", hint(.cause))]
pub struct ListenError {
    address: SocketAddr,
    cause: io::Error,
}

fn hint(cause: &io::Error) -> &'static str {
    let is_privileged = cause.kind() == io::ErrorKind::PermissionDenied;
    if is_privileged { "; a port below 1024 needs the capability CAP_NET_BIND_SERVICE" } else { "" }
}

pub(super) fn bind(address: SocketAddr) -> Result<TcpListener, ListenError> {
    tcp::listen(address, BACKLOG).map_err(|cause| ListenError { address, cause })
}

/// Whether `wanted` could be bound once the server has let go of the address that it holds.
pub(super) fn check(wanted: SocketAddr, status: &Mutex<ModbusStatus>) -> Result<(), ListenError> {
    let ModbusStatus { address, fault, .. } = lock(status).clone();
    let is_in_own_way = address
        .filter(|held| fault.is_none() && held.port() == wanted.port())
        .is_some_and(|held| held.ip() == wanted.ip() || held.ip().is_unspecified() || wanted.ip().is_unspecified());
    match bind(wanted) {
        Err(error) if is_in_own_way && error.cause.kind() == io::ErrorKind::AddrInUse => Ok(()),
        bound => bound.map(drop),
    }
}

/// Serves at the address that the running plant gives, if it gives one. `bound` is the port from start-up.
pub(super) async fn run(
    live: Live,
    scan: Scan,
    journal: Journal,
    mut bound: Option<TcpListener>,
    status: Arc<Mutex<ModbusStatus>>,
) {
    let mut plants = live.plants();
    let freshness = Mutex::default();
    let writes = RefusedWrites::default();
    let server = Arc::new(Server { live, scan, freshness, writes, status });
    let address_in = |plant: &Arc<Plant>| plant.modbus_server.as_ref().map(|server| server.listen);
    let follow = async {
        loop {
            let address = address_in(&plants.borrow_and_update());
            let listener = bound.take().filter(|listener| listener.local_addr().ok() == address);
            let before = lock(&server.status).clone();
            *lock(&server.status) = ModbusStatus { address, fault: None, clients: 0, ..before };
            let serving = async {
                match address {
                    Some(address) => serve(&server, address, listener).await,
                    None => std::future::pending().await,
                }
            };
            tokio::select! {
                () = serving => {}
                _ = async { plants.wait_for(|plant| address_in(plant) != address).await.is_ok() } => {}
            }
        }
    };
    tokio::select! {
        () = follow => {}
        () = server.writes.record(&journal) => {}
    }
}

/// Runs until it is dropped, which closes the port and every connection.
async fn serve(server: &Arc<Server>, address: SocketAddr, bound: Option<TcpListener>) {
    let mut attempt = bound.map_or_else(|| bind(address), Ok);
    let listener = loop {
        lock(&server.status).fault = attempt.as_ref().err().map(|cause| format!("it {cause}"));
        match attempt {
            Ok(listener) => break listener,
            Err(_) => sleep(RETRY).await,
        }
        attempt = bind(address);
    };
    tracing::info!("the Modbus server listens on {address}");
    let mut clients = Vec::new();
    let mut looks = interval(CHECK_EVERY);
    looks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = looks.tick() => {
                let scan = server.live.state().engine.scan();
                lock(&server.freshness).look(scan, Instant::now());
            }
            accepted = listener.accept() => match accepted {
                Ok((stream, peer)) => accept_client(server, &mut clients, stream, peer.ip().to_canonical()),
                // The process is most likely out of file descriptors, which is temporary.
                Err(_) => sleep(CHECK_EVERY).await,
            },
        }
        clients.retain(Client::is_connected);
        lock(&server.status).clients = clients.len();
    }
}

fn accept_client(server: &Arc<Server>, clients: &mut Vec<Client>, stream: TcpStream, peer: IpAddr) {
    if !server.live.plants().borrow().modbus_server.as_ref().is_some_and(|map| map.allows(peer)) {
        let mut status = lock(&server.status);
        (status.turned_away, status.last_turned_away) = (status.turned_away + 1, Some(peer));
        return;
    }
    // A control system that has restarted must get in, however many dead connections it has left behind.
    if clients.len() == MAX_CLIENTS
        && let Some(quietest) = (0..clients.len()).min_by_key(|index| clients[*index].last_request())
    {
        clients.remove(quietest);
    }
    clients.push(Client::start(server.clone(), stream, peer));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_port_that_is_taken_fails_the_check_unless_the_server_itself_has_it() {
        let taken = bind("127.0.0.1:0".parse().unwrap()).unwrap();
        let address = taken.local_addr().unwrap();
        let status = |address, fault| Mutex::new(ModbusStatus { address, fault, ..ModbusStatus::default() });
        assert!(check(address, &status(None, None)).unwrap_err().to_string().contains(&address.to_string()));
        assert!(check(address, &status(Some(address), Some("it cannot listen".into()))).is_err());
        assert!(check(address, &status(Some(address), None)).is_ok());
    }
}
