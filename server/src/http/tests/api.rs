use super::*;
use crate::http::api::{tokens, users};
use crate::storage::journal::{Cause, Entry, FirstOut, Kind, Origin};

#[tokio::test]
async fn signing_in_gives_a_token_and_a_cookie_that_work_until_sign_out() {
    let server = Server::start(&[]).await;
    let wrong = server.send("POST /api/v1/session", &[], &sign_in_form("operator", "something else")).await;
    assert_eq!(wrong.error(), "401 wrong_credentials");

    let answer = server.send("POST /api/v1/session", &[], &sign_in_form("operator", PASSWORD)).await;
    let token = answer.json()["token"].as_str().unwrap().to_owned();
    let cookie = format!("firstout_{}={token}", server.address.port());
    assert_eq!(answer.header("set-cookie").unwrap(), format!("{cookie}; HttpOnly; SameSite=Strict; Path=/"));
    let bearer = format!("Authorization: Bearer {token}");
    let cookie = format!("Cookie: {cookie}");
    assert_eq!(server.send("GET /", &[&cookie], "").await.body, "operator");
    assert_eq!(server.send("GET /api/v1/session", &[&bearer], "").await.json()["roles"], json!(["operator"]));

    let out = server.send("DELETE /api/v1/session", &[&bearer], "").await;
    assert!(out.status == 204 && out.header("set-cookie").unwrap().contains("Max-Age=0"), "{out:?}");
    assert_eq!(server.send("GET /api/v1/session", &[&cookie], "").await.error(), "401 signed_out");
}

#[tokio::test]
async fn the_passwordless_route_exists_only_in_the_demo() {
    let line = "POST /api/v1/demo/session";
    let form = r#"{"role":"maintenance"}"#;
    let demo = Server::with(&[], true, Timeouts::default()).await;
    let bearer =
        format!("Authorization: Bearer {}", demo.send(line, &[], form).await.json()["token"].as_str().unwrap());
    assert_eq!(demo.send("GET /", &[&bearer], "").await.body, "demo-maintenance");

    let real = Server::start(&[]).await;
    assert_eq!(real.send(line, &[], form).await.error(), "401 signed_out");
    assert_eq!(real.send(line, &[&real.bearer("admin").await], form).await.error(), "404 not_found");
}

#[tokio::test]
async fn a_locked_session_views_but_changes_nothing_until_unlocked() {
    let server = Server::start(&[]).await;
    let admin = server.bearer("admin").await;
    server.site.pass(900);
    let password = json!({ "current": PASSWORD, "new": "the new one" });
    assert_eq!(server.send("GET /api/v1/users", &[&admin], "").await.status, 200);
    for line in ["POST /api/v1/session/touch", "POST /api/v1/tokens", "POST /api/v1/session/password"] {
        assert_eq!(server.call(line, &admin, password.clone()).await.error(), "423 locked", "{line}");
    }
    assert_eq!(server.call("POST /api/v1/session/unlock", &admin, json!({ "password": PASSWORD })).await.status, 204);
    assert_eq!(server.call("POST /api/v1/session/password", &admin, password).await.status, 204);
}

#[tokio::test]
async fn only_an_admin_manages_users_and_tokens() {
    let server = Server::start(&[]).await;
    let admin = server.bearer("admin").await;
    let operator = server.bearer("operator").await;
    for (method, path) in users::routes().merge(tokens::routes()).listed() {
        let line = format!("{method} {}", path.replace("{name}", "admin"));
        assert_eq!(server.call(&line, &operator, json!({})).await.error(), "403 forbidden", "{line}");
    }

    let viewer = json!({ "name": "viewer", "password": PASSWORD, "roles": ["viewer"] });
    assert_eq!(server.call("POST /api/v1/users", &admin, viewer.clone()).await.status, 201);
    assert_eq!(server.call("POST /api/v1/users", &admin, viewer).await.error(), "409 exists");
    let disable = json!({ "enabled": false });
    assert_eq!(server.call("PATCH /api/v1/users/admin", &admin, disable.clone()).await.error(), "409 last_admin");
    assert_eq!(server.call("PATCH /api/v1/users/operator", &admin, disable).await.json()["enabled"], false);
    assert_eq!(server.send("GET /api/v1/session", &[&operator], "").await.status, 401);
    let listed = server.send("GET /api/v1/users", &[&admin], "").await;
    assert!(listed.json()["users"][2]["name"] == "viewer" && !listed.body.contains("argon2"), "{listed:?}");

    let made = server.call("POST /api/v1/tokens", &admin, json!({ "name": "historian" })).await.json();
    let token = format!("Authorization: Bearer {}", made["token"].as_str().unwrap());
    assert_eq!(server.send("GET /api/v1/events", &[&token], "").await.status, 200);
    assert_eq!(server.send("DELETE /api/v1/tokens/historian", &[&admin], "").await.status, 204);
    assert_eq!(server.send("GET /api/v1/events", &[&token], "").await.status, 401);
}

#[tokio::test]
async fn events_and_first_outs_are_paged_and_filtered() {
    let server = Server::start(&[]).await;
    let first_out = FirstOut { causes: vec![Cause { number: 1, description: "Stop".into() }], origin: Origin::StartUp };
    for tag in ["A", "B", "A"] {
        let entry = Entry { tag: tag.into(), to: Some(json!([1])), ..Entry::new(Kind::FirstOut, "Tripped") };
        server.site.journal.record(Entry { first_out: Some(first_out.clone()), ..entry });
    }
    while server.site.journal.flush().await > 0 {}
    let user = server.bearer("operator").await;
    let get = async |target: &str| server.send(&format!("GET /api/v1/{target}"), &[&user], "").await.json();
    let column =
        |list: &Value, key: &str| Value::from_iter(list.as_array().unwrap().iter().map(|row| row[key].clone()));

    assert_eq!(column(&get("events?after=2&limit=2").await["events"], "seq"), json!([3, 4]));
    assert_eq!(column(&get("events?before=5&limit=2").await["events"], "seq"), json!([4, 3]));
    assert_eq!(column(&get("events?tag=a&order=newest&limit=99999").await["events"], "seq"), json!([5, 3]));
    assert_eq!(column(&get("events?kind=first_out&limit=1").await["events"], "to"), json!([[1]]));
    assert_eq!(column(&get("first-outs?before=5").await["first_outs"], "id"), json!([4, 3]));
}

#[tokio::test]
async fn every_failure_is_json_with_a_name_and_a_message() {
    let server = Server::start(&[]).await;
    let user = server.bearer("operator").await;
    for (line, body, expected) in [
        ("POST /api/v1/session", "{", "400 bad_request"),
        ("POST /api/v1/session", r#"{"user":1}"#, "422 invalid"),
        ("GET /api/v1/events?limit=many", "", "400 bad_request"),
        ("GET /api/v1/events?since=yesterday", "", "400 bad_request"),
        ("GET /api/v1/live", "", "400 bad_request"),
        ("GET /api/v1/nothing", "", "404 not_found"),
        ("PUT /api/v1/events", "", "405 wrong_method"),
        ("GET /api/v1/panic", "", "500 internal"),
    ] {
        assert_eq!(server.send(line, &[&user], body).await.error(), expected, "{line}");
    }
    assert_eq!(server.send("PUT /api/v1/events", &[&user], "").await.header("allow"), Some("GET,HEAD"));
}
