use super::*;
use crate::http::router::own_routes;

#[tokio::test]
async fn no_route_but_the_open_ones_answers_without_a_sign_in() {
    let server = Server::start(&[]).await;
    let routes = own_routes(&server.site.access, &server.site.journal).merge(sample_routes());
    let mut open = Vec::new();
    for (method, path) in routes.listed().iter().chain(&[(Method::GET, "/api/v1/unknown"), (Method::POST, "/healthz")])
    {
        let line = format!("{method} {}", path.replace(['{', '}', '*'], ""));
        if ![401, 303].contains(&server.send(&line, &["Authorization: Bearer unknown"], "").await.status) {
            open.push(line);
        }
    }
    assert_eq!(open, ["POST /api/v1/session", "GET /healthz", "GET /static/file"]);
}

#[tokio::test]
async fn a_page_redirects_to_sign_in_and_remembers_only_a_local_target() {
    let server = Server::start(&[]).await;
    let location = async |line| server.send(line, &[], "").await.header("location").unwrap().to_owned();
    assert_eq!(location("GET /blocks/ESD1?tab=all&x=1").await, "/sign-in?next=/blocks/ESD1%3Ftab%3Dall%26x%3D1");
    assert_eq!(location("GET //other.example/").await, "/sign-in?next=/other.example/");
}

#[tokio::test]
async fn a_write_with_the_cookie_must_come_from_our_own_page() {
    let server = Server::start(&[]).await;
    let line = "POST /api/v1/session/touch";
    let cookie = server.cookie("operator").await;
    for foreign in ["Origin: http://other.example", "Origin: http://127.0.0.1:1", "Origin: null", "Accept: */*"] {
        assert_eq!(server.send(line, &[&cookie, foreign], "").await.error(), "403 foreign_origin", "{foreign}");
    }
    for own in [&format!("Origin: http://{}", server.address), "Sec-Fetch-Site: same-origin"] {
        assert_eq!(server.send(line, &[&cookie, own], "").await.status, 204, "{own}");
    }
    assert_eq!(server.send(line, &[&server.bearer("operator").await], "").await.status, 204);

    let form = sign_in_form("operator", PASSWORD);
    assert_eq!(server.send("POST /api/v1/session", &["Origin: http://other.example"], &form).await.status, 403);
}

#[tokio::test]
async fn a_websocket_opens_for_our_pages_and_for_programs_but_not_for_other_sites() {
    let server = Server::start(&[]).await;
    let cookie = server.cookie("operator").await;
    let own = format!("Origin: http://{}", server.address);
    for (origin, status) in [(own.as_str(), 101), ("Accept: */*", 101), ("Origin: http://other.example", 403)] {
        let headers = [&UPGRADE[..], &[&cookie, origin]].concat();
        assert_eq!(server.send("GET /api/v1/live", &headers, "").await.status, status, "{origin}");
    }
}

#[tokio::test]
async fn only_known_host_names_are_answered() {
    let server = Server::start(&["--allow-host", "HMI.example"]).await;
    for host in ["localhost:8080", "127.0.0.2", "[::1]:80", "hmi.EXAMPLE:8443"] {
        assert_eq!(server.send("GET /healthz", &[&format!("Host: {host}")], "").await.status, 200, "{host}");
    }
    for host in ["other.example", "localhost.other.example", "other.example@localhost", ""] {
        assert_eq!(server.send("GET /healthz", &[&format!("Host: {host}")], "").await.error(), "403 unknown_host");
    }
}

#[tokio::test]
async fn every_answer_has_the_security_headers_and_only_assets_may_be_cached() {
    let server = Server::start(&[]).await;
    for (target, caching) in
        [("/healthz", "no-store"), ("/", "no-store"), ("/api/v1/x", "no-store"), ("/static/a", "no-cache")]
    {
        let answer = server.send(&format!("GET {target}"), &[], "").await;
        assert_eq!(answer.header("cache-control"), Some(caching), "{target}");
        assert_eq!(answer.header("x-content-type-options"), Some("nosniff"));
        assert!(answer.header("content-security-policy").unwrap().starts_with("default-src 'self';"));
    }
}

#[tokio::test]
async fn forwarded_addresses_count_only_from_a_trusted_proxy() {
    for (flags, other_client) in [(&[][..], 429), (&["--trusted-proxy", "127.0.0.1"][..], 200)] {
        let server = Server::start(flags).await;
        let try_from = async |forwarded: &str, password| {
            let header = format!("X-Forwarded-For: {forwarded}");
            server.send("POST /api/v1/session", &[&header], &sign_in_form("operator", password)).await
        };
        for _ in 0..5 {
            try_from("127.0.0.2", "something else").await;
        }
        let throttled = try_from("127.0.0.3, 127.0.0.2", PASSWORD).await;
        assert_eq!((throttled.error().as_str(), throttled.header("retry-after")), ("429 throttled", Some("1")));
        assert_eq!(try_from("127.0.0.3", PASSWORD).await.status, other_client);
    }
}

#[tokio::test]
async fn behind_an_https_proxy_the_cookie_is_secure() {
    let server = Server::start(&["--allow-host", "hmi.example"]).await;
    let headers = ["Host: hmi.example", "Origin: https://hmi.example"];
    let answer = server.send("POST /api/v1/session", &headers, &sign_in_form("operator", PASSWORD)).await;
    assert!(answer.header("set-cookie").unwrap().contains("; Secure"));
}
