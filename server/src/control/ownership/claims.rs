//! Which process on this machine may write to which module.
//!
//! A claim is a name in Linux's abstract socket namespace. It needs no disk and no privilege, only one process can hold
//! it, and the kernel drops it with the process. A serial port is claimed whole. Over TCP each unit is claimed by
//! itself, because two plants may share a gateway. Other machines and other network namespaces see none of this.

use std::{
    collections::{BTreeSet, HashMap},
    fs, io,
    net::{SocketAddr, ToSocketAddrs},
    os::{
        linux::net::SocketAddrExt,
        unix::{
            fs::MetadataExt,
            net::{self, UnixDatagram},
        },
    },
    sync::Arc,
    time::{Duration, Instant},
};

use firstout_fieldbus::LinkConfig;
use sha2::{Digest, Sha256};

use crate::{
    control::ownership::{Outputs, outputs::Module},
    util::tasks::Detached,
};

/// This is as long as a bus waits for a connection. A host whose look-up takes longer is claimed by its name alone.
const LOOKUP_LIMIT: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
#[error("another Firstout process on this machine is driving {device} (unit {unit} at {place})")]
pub struct ModuleTaken {
    device: String,
    unit: u8,
    place: String,
}

/// Clones share their claims. A claim ends when its last holder is dropped.
#[derive(Clone, Default)]
pub struct Claims(HashMap<String, Arc<UnixDatagram>>);

impl Claims {
    /// Claims every module of `outputs`, or none. Claims that `self` holds already are shared.
    pub fn on_all(&self, outputs: &Outputs) -> Result<Claims, ModuleTaken> {
        let (claims, taken) = self.on_free(outputs);
        match taken.modules.first() {
            Some(module) => Err(ModuleTaken::of(module)),
            None => Ok(claims),
        }
    }

    /// Claims the modules of `outputs` that are free. It also gives those that another process holds.
    pub fn on_free(&self, outputs: &Outputs) -> (Claims, Outputs) {
        // Each claim is an open file, and a large plant has more modules than the usual soft limit allows.
        _ = rlimit::increase_nofile_limit(1024 + 4 * outputs.modules.len() as u64);
        let addresses = look_up(outputs);
        let mut claims = Claims::default();
        let mut taken = Outputs::default();
        for module in &outputs.modules {
            let claimed = names(module, &addresses).into_iter().try_for_each(|name| {
                let held = claims.0.get(&name).or(self.0.get(&name)).cloned();
                let socket = held.map_or_else(|| bind(&name).map(Arc::new), Ok)?;
                claims.0.insert(name, socket);
                io::Result::Ok(())
            });
            match claimed {
                Ok(()) => {}
                Err(cause) if cause.kind() == io::ErrorKind::AddrInUse => taken.modules.push(module.clone()),
                // The module counts as free, because a doubt is no reason to leave an output On.
                Err(cause) => tracing::warn!("cannot tell whether another server drives {}: {cause}", module.name),
            }
        }
        (claims, taken)
    }
}

impl ModuleTaken {
    pub fn of(module: &Module) -> ModuleTaken {
        ModuleTaken { device: module.name.clone(), unit: module.unit, place: module.place().to_owned() }
    }
}

/// Servers of different releases must agree on these names.
fn names(module: &Module, addresses: &HashMap<&str, Vec<SocketAddr>>) -> Vec<String> {
    let place = module.place();
    let unit = module.unit;
    match module.bus.link {
        LinkConfig::Serial(_) => {
            // Every path to a port leads to one node. An adapter that is plugged in anew gets another.
            let node = fs::metadata(place)
                .map(|node| format!("node {} {} {}.{}", node.dev(), node.ino(), node.ctime(), node.ctime_nsec()));
            node.into_iter().chain([format!("port {place}")]).collect()
        }
        LinkConfig::Tcp(_) => {
            let found = addresses.get(place).into_iter().flatten();
            let found = found.map(|address| SocketAddr::new(address.ip().to_canonical(), address.port()).to_string());
            found.chain([place.to_lowercase()]).map(|address| format!("tcp {address} {unit}")).collect()
        }
    }
}

/// Resolves the host names, because one host can go by several.
fn look_up(outputs: &Outputs) -> HashMap<&str, Vec<SocketAddr>> {
    let over_tcp = outputs.modules.iter().filter(|module| matches!(module.bus.link, LinkConfig::Tcp(_)));
    let places: BTreeSet<&str> = over_tcp.map(Module::place).collect();
    let begin = |place: &str| {
        let place = place.to_owned();
        Detached::start(move || place.to_socket_addrs().map(Vec::from_iter).unwrap_or_default())
    };
    let lookups: Vec<_> = places.into_iter().map(|place| (place, begin(place))).collect();
    let deadline = Instant::now() + LOOKUP_LIMIT;
    let finish = |lookup: Detached<_>| lookup.wait(deadline.saturating_duration_since(Instant::now()));
    lookups.into_iter().filter_map(|(place, lookup)| Some((place, finish(lookup)?))).collect()
}

/// The name is hashed, so that any length fits into a socket's address.
fn bind(name: &str) -> io::Result<UnixDatagram> {
    let name = format!("firstout/{}", hex::encode(Sha256::digest(name)));
    UnixDatagram::bind_addr(&net::SocketAddr::from_abstract_name(name)?)
}
