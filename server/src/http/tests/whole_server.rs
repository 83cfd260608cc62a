//! Every route that a running server has, whoever registered it.

use std::{
    collections::BTreeSet,
    io::{self, Write},
};

use tokio::sync::watch;

use super::*;
use crate::{
    demo::Simulation,
    files::PlantFile,
    http::routes::SERVED,
    runtime::{self, Priority, Setup},
};

struct Printed(watch::Sender<String>);

impl Write for Printed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send_modify(|text| text.push_str(&String::from_utf8_lossy(bytes)));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Runs a demo for as long as `visit` does, which is given its address.
async fn with_demo<T>((file, simulation): (PlantFile, Simulation), visit: impl AsyncFnOnce(&str) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let setup = Setup {
        file,
        path: None,
        data: folder.path(),
        web: &args(&[]),
        simulation: Some(simulation),
        priority: Priority::Ordinary,
    };
    let mut output = Printed(watch::Sender::default());
    let mut printed = output.0.subscribe();
    let visiting = async {
        let line = printed.wait_for(|text| text.ends_with('\n')).await.unwrap().clone();
        visit(line.rsplit("//").next().unwrap().trim_end_matches(['/', '\n'])).await
    };
    tokio::select! {
        ended = runtime::serve(setup, &mut output) => panic!("the server ended: {ended:?}"),
        found = visiting => found,
    }
}

async fn send(address: &str, line: &str, header: &str, body: &str) -> Answer {
    let length = body.len();
    let request = format!("{line} HTTP/1.1\r\nHost: {address}\r\n{header}\r\nContent-Length: {length}\r\n\r\n{body}");
    exchange(&mut TcpStream::connect(address).await.unwrap(), &request).await
}

/// The routes that do not turn a stranger away.
async fn open_routes(address: &str) -> Vec<String> {
    let status = async |line: &str| {
        let answer = send(address, line, "Accept: */*", "").await;
        let is_sent_to_sign_in = answer.header("location").is_some_and(|place| place.starts_with("/sign-in"));
        if is_sent_to_sign_in { 401 } else { answer.status }
    };
    assert_eq!(status("GET /healthz").await, 200);
    let routes = SERVED.take();
    assert!(routes.contains(&(Method::POST, "/api/v1/commands")) && routes.contains(&(Method::GET, "/api/v1/users")));
    let mut open = Vec::new();
    for (method, path) in routes {
        if status(&format!("{method} {}", path.replace(['{', '}', '*'], ""))).await != 401 {
            open.push(format!("{method} {}", path.split('{').next().unwrap()));
        }
    }
    open.sort();
    open
}

#[tokio::test]
async fn only_signing_in_its_assets_and_the_health_check_are_open_to_a_stranger() {
    let open = with_demo(Simulation::reactor().unwrap(), open_routes).await;
    let expected = [
        "GET /healthz",
        "GET /sign-in",
        "GET /static/",
        "GET /web/",
        "POST /api/v1/demo/session",
        "POST /api/v1/session",
    ];
    assert_eq!(open, expected);
}

async fn described_routes(address: &str) -> BTreeSet<String> {
    let signed_in =
        send(address, "POST /api/v1/demo/session", "Content-Type: application/json", r#"{"role":"viewer"}"#);
    let bearer = format!("Authorization: Bearer {}", signed_in.await.json()["token"].as_str().unwrap());
    let document = send(address, "GET /api/v1/openapi.json", &bearer, "").await.json();
    let paths = document["paths"].as_object().unwrap().iter();
    paths
        .flat_map(|(path, item)| {
            item.as_object().unwrap().keys().map(move |method| format!("{} {path}", method.to_uppercase()))
        })
        .collect()
}

#[tokio::test]
async fn the_openapi_document_describes_every_route_that_is_served_and_no_other() {
    let reactor = Simulation::reactor().unwrap();
    let panel = Simulation::of(&reactor.0).unwrap();
    for demo in [reactor, panel] {
        let described = with_demo(demo, described_routes).await;
        let served = SERVED.take().into_iter().map(|(method, path)| format!("{method} {}", path.replace('*', "")));
        let served: BTreeSet<String> = served.collect();
        let odd: Vec<_> = served.symmetric_difference(&described).collect();
        assert!(odd.is_empty(), "only served or only described: {odd:?}; see server/src/http/openapi");
    }
}
