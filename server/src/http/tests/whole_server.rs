//! Every route that a running server has, whoever registered it.

use std::{
    collections::{BTreeSet, HashMap},
    sync::{LazyLock, Mutex},
};

use firstout_engineering::files::PlantFile;
use tokio::{
    runtime::{Handle, Id},
    sync::oneshot,
    task::spawn_blocking,
};

use super::*;
use crate::{
    cli::daemon::{self, Setup, Stop, StopCause},
    control::{demo::Simulation, scheduling::Scheduling},
};

type Route = (Method, &'static str);

/// The routes of the last server on each runtime. Every test has a runtime of its own.
static SERVED: LazyLock<Mutex<HashMap<Id, Vec<Route>>>> = LazyLock::new(Mutex::default);

pub fn note_served(routes: &[Route]) {
    SERVED.lock().unwrap().insert(Handle::current().id(), routes.to_vec());
}

fn take_served() -> Vec<Route> {
    SERVED.lock().unwrap().remove(&Handle::current().id()).unwrap()
}

/// Runs a demo for as long as `visit` does, which is given its address.
async fn with_demo<T>((file, simulation): (PlantFile, Simulation), visit: impl AsyncFnOnce(&str) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let (announce, announced) = oneshot::channel();
    let setup = Setup {
        file,
        installation: None,
        data: folder.path().into(),
        web: args(&[]),
        simulation: Some(simulation),
        scheduling: Scheduling::Ordinary,
        announce: Box::new(|line| _ = announce.send(line)),
    };
    let stop = StopOnDrop(Stop::default());
    let threads = Handle::current();
    let requested = stop.0.clone();
    let server = spawn_blocking(move || daemon::serve(setup, &requested, threads));
    let line = announced.await.unwrap();
    let found = visit(line.rsplit("//").next().unwrap()).await;
    drop(stop);
    server.await.unwrap();
    found
}

/// A test that fails must not wait for ever for its server.
struct StopOnDrop(Stop);

impl Drop for StopOnDrop {
    fn drop(&mut self) {
        self.0.request(StopCause::Asked("the test"));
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
    let routes = take_served();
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
        let served = take_served().into_iter().map(|(method, path)| format!("{method} {}", path.replace('*', "")));
        let served: BTreeSet<String> = served.collect();
        let odd: Vec<_> = served.symmetric_difference(&described).collect();
        assert!(odd.is_empty(), "only served or only described: {odd:?}; see server/src/http/openapi");
    }
}
