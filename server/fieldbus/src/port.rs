//! Opens a serial port or a TCP connection, and names the likely cause when that fails.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio_serial::{ErrorKind, SerialStream, StopBits};

use crate::{LinkConfig, Parity, SerialConfig};

pub(crate) const CONNECT_LIMIT: Duration = Duration::from_secs(2);

pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

pub(crate) type Port = Box<dyn Stream>;

/// Why a port or a connection could not be opened.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PortError {
    #[error(
        "There is no port {0}. Check that the adapter is plugged in; its name under /dev/serial/by-id never changes."
    )]
    Missing(String),
    #[error(
        "This user may not open {0}. Add the user to the group that owns the port, usually dialout, and log in again."
    )]
    Permission(String),
    #[error("{0} is in use. Stop the program that has it open: another Firstout, a terminal or ModemManager.")]
    InUse(String),
    #[error("{port} cannot be set up as a serial port ({cause}). Check the path, and that the adapter has this rate.")]
    Unusable { port: String, cause: String },
    #[error(
        "{port} has no kernel RS-485 mode ({cause}). Remove rs485 = true; USB adapters switch direction themselves."
    )]
    NoRs485 { port: String, cause: String },
    #[error(
        "{address} cannot be reached ({cause}). Check the address, the network, and the gateway's connection limit."
    )]
    Unreachable { address: String, cause: String },
}

pub(crate) async fn open(link: &LinkConfig) -> Result<Port, PortError> {
    match link {
        LinkConfig::Serial(serial) => Ok(Box::new(open_serial(serial)?)),
        LinkConfig::Tcp(tcp) => match connect(&tcp.address).await {
            Ok(stream) => Ok(Box::new(stream)),
            Err(cause) => Err(PortError::Unreachable { address: tcp.address.clone(), cause: cause.to_string() }),
        },
    }
}

async fn connect(address: &str) -> io::Result<TcpStream> {
    let stream = tokio::time::timeout(CONNECT_LIMIT, TcpStream::connect(address)).await;
    let stream = stream.map_err(|_| io::ErrorKind::TimedOut)??;
    stream.set_nodelay(true)?;
    Ok(stream)
}

fn open_serial(link: &SerialConfig) -> Result<SerialStream, PortError> {
    let parity = match link.parity {
        Parity::None => tokio_serial::Parity::None,
        Parity::Even => tokio_serial::Parity::Even,
        Parity::Odd => tokio_serial::Parity::Odd,
    };
    let stop_bits = if link.stop_bits == 2 { StopBits::Two } else { StopBits::One };
    let settings = tokio_serial::new(&link.port, link.baud).parity(parity).stop_bits(stop_bits);
    let stream = SerialStream::open(&settings).map_err(|error| explain(&link.port, error))?;
    if link.rs485 {
        enable_rs485(&stream)
            .map_err(|cause| PortError::NoRs485 { port: link.port.clone(), cause: cause.to_string() })?;
    }
    Ok(stream)
}

fn explain(port: &str, error: tokio_serial::Error) -> PortError {
    let port = port.to_owned();
    match error.kind {
        ErrorKind::Io(io::ErrorKind::NotFound) => PortError::Missing(port),
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => PortError::Permission(port),
        // This is how the serial port crate reports a lock that another process holds.
        ErrorKind::NoDevice => PortError::InUse(port),
        _ => PortError::Unusable { port, cause: error.description },
    }
}

/// Turns on the kernel's RS-485 mode, keeping any RTS polarity and delays that the board has set up.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn enable_rs485(stream: &SerialStream) -> io::Result<()> {
    use std::os::fd::AsRawFd;

    const ENABLED: u32 = 1 << 0;
    const RTS_ON_SEND: u32 = 1 << 1;
    const RTS_AFTER_SEND: u32 = 1 << 2;

    // `struct serial_rs485` of linux/serial.h is eight 32-bit words, the flags first.
    let exchange = |request, settings: &mut [u32; 8]| {
        // SAFETY: the descriptor is open, and both requests access exactly one `serial_rs485` through the pointer.
        let status = unsafe { libc::ioctl(stream.as_raw_fd(), request, settings.as_mut_ptr()) };
        if status < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
    };
    let mut settings = [0; 8];
    exchange(libc::TIOCGRS485, &mut settings)?;
    settings[0] |= if settings[0] & RTS_AFTER_SEND == 0 { ENABLED | RTS_ON_SEND } else { ENABLED };
    exchange(libc::TIOCSRS485, &mut settings)
}

#[cfg(not(target_os = "linux"))]
fn enable_rs485(_: &SerialStream) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    // Root may open any port, so this cannot be provoked with a real one everywhere.
    #[test]
    fn a_port_that_the_user_may_not_open_points_at_the_group() {
        let denied = tokio_serial::Error::new(ErrorKind::Io(io::ErrorKind::PermissionDenied), "Permission denied");
        assert!(explain("/dev/ttyUSB0", denied).to_string().contains("dialout"));
    }
}
