//! Reads `[mqtt]`.

use std::net::Ipv6Addr;

use super::{MAX_TEXT_CHARS, field::places};
use crate::{Mqtt, Warning, document::Entry, problem::Problems};

const MAX_TOPIC_CHARS: usize = 128;
/// Each pair is a key, and another key that must be given with it.
const NEEDS: [(&str, &str); 3] =
    [("password_file", "user"), ("certificate_file", "key_file"), ("key_file", "certificate_file")];

pub(super) fn read(entry: &Entry, problems: &mut Problems) -> Option<Mqtt> {
    let mut table = entry.table(problems)?;
    let broker = table.require("broker", problems).and_then(|entry| {
        let address = host_and_port(entry.text(MAX_TEXT_CHARS, problems)?);
        let wanted = || "`broker` must be a host and a port, such as \"broker.example.com:8883\"".into();
        problems.check(entry.span(), address.ok_or_else(wanted))
    });
    let topic = table.require("topic", problems).and_then(|entry| {
        let topic = Some(entry.text(MAX_TOPIC_CHARS, problems)?).filter(|topic| topic.split('/').all(is_level));
        let wanted = || {
            "`topic` must be names of letters, digits, `_`, `-` and `.` with `/` between, such as \"site/unit-1\""
                .into()
        };
        problems.check(entry.span(), topic.ok_or_else(wanted))
    });
    let tls = table.take("tls").and_then(|entry| entry.flag(problems)).unwrap_or(true);
    let given = ["user", "password_file", "ca_file", "certificate_file", "key_file"].map(|key| table.take(key));
    let find = |key: &str| given.iter().flatten().find(|entry| entry.key.eq_ignore_ascii_case(key));
    for (key, other) in NEEDS {
        if let (Some(entry), None) = (find(key), find(other)) {
            problems.error(entry.key_span.clone(), format!("`{key}` needs `{other}`"));
        }
    }
    if let Some(entry) = find("ca_file").or(find("certificate_file")).filter(|_| !tls) {
        problems.error(entry.key_span.clone(), format!("`{}` is for TLS, and `tls` is false", entry.key));
    }
    if let Some(entry) = find("password_file").filter(|_| !tls) {
        problems.warn(Warning::ClearPassword, entry.key_span.clone(), "without TLS, the password travels in the clear");
    }
    if let Some(entry) = table.take_unlisted("password") {
        let message = "the plant file is kept in the journal, so it holds no password; give a `password_file`";
        problems.error(entry.key_span, message);
    }
    table.refuse_rest(problems);

    let [user, password_file, ca_file, certificate_file, key_file] = given.map(|entry| line(&entry?, problems));
    let ((host, port), topic, places) = (broker?, topic?.to_owned(), places(entry, problems)?);
    Some(Mqtt { host, port, topic, tls, user, password_file, ca_file, certificate_file, key_file, places })
}

fn line(entry: &Entry, problems: &mut Problems) -> Option<String> {
    let text = entry.text(MAX_TEXT_CHARS, problems)?;
    let line = (!text.trim().is_empty() && !text.contains(char::is_control)).then(|| text.to_owned());
    problems.check(entry.span(), line.ok_or_else(|| format!("`{}` must be one line, and not empty", entry.key)))
}

fn is_level(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
}

fn host_and_port(text: &str) -> Option<(String, u16)> {
    let (host, port) = text.trim().rsplit_once(':')?;
    let bracketed = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let is_host = bracketed.map_or_else(|| is_level(host), |address| address.parse::<Ipv6Addr>().is_ok());
    Some((host.to_ascii_lowercase(), port.parse().ok().filter(|port| is_host && *port > 0)?))
}
