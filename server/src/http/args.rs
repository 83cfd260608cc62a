//! The command-line flags of the web edge.

use std::{
    net::{IpAddr, SocketAddr, ToSocketAddrs},
    path::PathBuf,
    time::Duration,
};

use crate::storage::access::{self, DEFAULT_IDLE_LOCK};

const MAX_CONNECTIONS: u32 = 8192;

#[derive(clap::Args, Clone, Debug)]
#[group(id = "web")]
pub struct Args {
    /// Address and port to serve on; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = socket_address)]
    pub listen: SocketAddr,
    /// Serve HTTPS with this certificate chain (PEM)
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's private key (PEM)
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
    /// Listen beyond loopback without TLS, behind a proxy that provides it
    #[arg(long, conflicts_with = "tls_cert")]
    pub allow_plain_http: bool,
    /// A host name that browsers use for this server; localhost and IP addresses always work
    #[arg(long, value_name = "NAME", value_parser = host_name)]
    pub allow_host: Vec<String>,
    /// A proxy whose X-Forwarded-For header gives the client's address
    #[arg(long, value_name = "IP")]
    pub trusted_proxy: Vec<IpAddr>,
    /// Most connections at once, WebSockets included
    #[arg(long, value_name = "N", default_value_t = MAX_CONNECTIONS, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub max_connections: u32,
    /// Ask for the password again before a command after this long without use; 0 never does
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_IDLE_LOCK.as_secs())]
    pub idle_lock: u64,
}

impl Args {
    /// Plain HTTP at `listen`, with every other default.
    pub fn on(listen: SocketAddr) -> Self {
        Self {
            listen,
            tls_cert: None,
            tls_key: None,
            allow_plain_http: false,
            allow_host: Vec::new(),
            trusted_proxy: Vec::new(),
            max_connections: MAX_CONNECTIONS,
            idle_lock: DEFAULT_IDLE_LOCK.as_secs(),
        }
    }

    pub fn access_settings(&self, demo: bool) -> access::Settings {
        let idle_lock = (self.idle_lock > 0).then(|| Duration::from_secs(self.idle_lock));
        access::Settings { idle_lock, demo, ..Default::default() }
    }
}

pub fn socket_address(text: &str) -> Result<SocketAddr, String> {
    let first = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    first.ok_or_else(|| "expected an address and a port, such as 127.0.0.1:8080".to_owned())
}

fn host_name(text: &str) -> Result<String, String> {
    if text.is_empty() || !text.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c)) {
        return Err("expected a host name without scheme or port, such as hmi.plant.example".to_owned());
    }
    Ok(text.trim_end_matches('.').to_ascii_lowercase())
}
