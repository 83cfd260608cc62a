use std::{net::IpAddr, process::Command, sync::Arc};

use tokio_rustls::{
    TlsConnector,
    rustls::{
        ClientConfig, RootCertStore,
        pki_types::{CertificateDer, pem::PemObject},
    },
};

use super::*;
use crate::http::{connection::ConnectionLimit, error::BindError};

const SHORT: Duration = Duration::from_millis(300);

/// Waits until a new connection is no longer turned away.
async fn slot_comes_free(server: &Server) {
    let attempt = async || {
        let mut stream = server.connect().await;
        let mut answer = String::new();
        _ = stream.write_all(server.request("GET /healthz", &[], "").as_bytes()).await;
        _ = stream.read_to_string(&mut answer).await;
        answer.starts_with("HTTP/1.1 200")
    };
    let attempts = async {
        while !attempt().await {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    timeout(PATIENCE, attempts).await.unwrap();
}

#[tokio::test]
async fn plain_http_beyond_loopback_and_a_taken_port_are_refused_at_binding() {
    let everywhere = Args { listen: "0.0.0.0:0".parse().unwrap(), ..args(&[]) };
    assert!(matches!(Listener::bind(&everywhere), Err(BindError::PlainBeyondLoopback(_))));

    let first = Listener::bind(&args(&[])).unwrap();
    let error = Listener::bind(&Args { listen: first.address(), ..args(&[]) }).err().unwrap();
    assert!(error.to_string().contains(&first.address().to_string()));
}

#[tokio::test]
async fn an_oversized_body_is_refused_whether_announced_or_chunked() {
    let server = Server::start(&[]).await;
    assert_eq!(server.send("POST /api/v1/session", &["Content-Length: 65537"], "").await.error(), "413 too_large");
    let head = "POST /api/v1/session HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n";
    let chunked = format!("{head}10001\r\n{}", " ".repeat(0x10001));
    assert_eq!(exchange(&mut server.connect().await, &chunked).await.error(), "413 too_large");
}

#[tokio::test]
async fn slow_headers_and_slow_bodies_are_cut_off() {
    let server = Server::with(&[], false, Timeouts { receive: SHORT, ..Timeouts::default() }).await;
    for start in ["", "GET /healthz HTTP/1.1\r\n"] {
        let mut stream = server.connect().await;
        stream.write_all(start.as_bytes()).await.unwrap();
        assert!(timeout(PATIENCE, stream.read_to_end(&mut Vec::new())).await.is_ok());
    }
    assert_eq!(server.send("POST /api/v1/session", &["Content-Length: 9"], "{").await.error(), "408 too_slow");
}

#[tokio::test]
async fn a_client_that_stops_reading_loses_its_slot() {
    let server =
        Server::with(&["--max-connections", "1"], false, Timeouts { send: SHORT, ..Timeouts::default() }).await;
    let request = server.request("GET /api/v1/endless", &[&server.bearer("operator").await], "");
    let mut stalled = server.connect().await;
    assert_eq!(exchange(&mut stalled, &request).await.status, 200);
    slot_comes_free(&server).await;
}

#[tokio::test]
async fn a_websocket_counts_against_the_connection_limit_until_it_closes() {
    let server = Server::start(&["--max-connections", "1"]).await;
    let user = server.bearer("operator").await;
    let mut socket = server.connect().await;
    let upgrade = server.request("GET /api/v1/live", &[&UPGRADE[..], &[&user]].concat(), "");
    assert_eq!(exchange(&mut socket, &upgrade).await.status, 101);
    assert_eq!(exchange(&mut server.connect().await, "").await.error(), "503 too_many_connections");
    drop(socket);
    slot_comes_free(&server).await;
}

#[test]
fn one_address_cannot_take_more_than_half_the_slots() {
    let limit = ConnectionLimit::new(4);
    let greedy = IpAddr::from([127, 0, 0, 2]);
    let other = IpAddr::from([127, 0, 0, 3]);
    let mut held: Vec<_> = (0..4).filter_map(|_| limit.take(greedy, false)).collect();
    assert!(held.len() == 2 && limit.take(other, false).is_some());
    held.pop();
    assert!(limit.take(greedy, false).is_some());
}

#[tokio::test]
async fn shutdown_closes_idle_connections_and_ends() {
    let server = Server::start(&[]).await;
    let mut idle = server.connect().await;
    assert_eq!(exchange(&mut idle, &server.request("GET /healthz", &["Connection: keep-alive"], "")).await.status, 200);
    server.stop.send(()).unwrap();
    timeout(PATIENCE, server.serving).await.unwrap().unwrap();
    assert_eq!(idle.read(&mut [0]).await.unwrap(), 0);
}

#[tokio::test]
async fn tls_serves_with_the_given_certificate_and_a_secure_cookie() {
    let folder = tempfile::tempdir().unwrap();
    let [certificate, key] = ["cert.pem", "key.pem"].map(|name| folder.path().join(name).display().to_string());
    let made = Command::new("openssl")
        .args("req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost".split(' '))
        .args(["-addext", "subjectAltName=DNS:localhost", "-addext", "basicConstraints=critical,CA:FALSE"])
        .args(["-out", &certificate, "-keyout", &key])
        .output()
        .expect("this test needs the openssl command");
    assert!(made.status.success(), "{made:?}");
    let swapped = Listener::bind(&args(&["--tls-cert", &key, "--tls-key", &certificate])).err().unwrap();
    assert!(swapped.to_string().contains("key.pem"), "{swapped}");

    let server = Server::start(&["--tls-cert", &certificate, "--tls-key", &key]).await;
    let mut roots = RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(&certificate).unwrap()).unwrap();
    let versions = ClientConfig::builder_with_provider(firstout_engineering::files::tls_provider())
        .with_safe_default_protocol_versions();
    let client = TlsConnector::from(Arc::new(versions.unwrap().with_root_certificates(roots).with_no_client_auth()));
    let mut stream = client.connect("localhost".try_into().unwrap(), server.connect().await).await.unwrap();
    let answer =
        exchange(&mut stream, &server.request("POST /api/v1/session", &[], &sign_in_form("operator", PASSWORD))).await;
    assert!(answer.header("set-cookie").unwrap().contains("; Secure"));
    assert!(answer.header("strict-transport-security").is_some());
}
