//! Whether a request was meant for this server, and whether a page of this server made it.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
    time::Duration,
};

use axum::{
    extract::{ConnectInfo, Request, State},
    http::{HeaderMap, StatusCode, header, uri::Authority},
    middleware::Next,
    response::Response,
};

use super::error::ApiError;

pub struct Site {
    pub tls: bool,
    /// The name includes the port, because browsers share cookies between all ports of a host.
    pub cookie_name: String,
    pub allowed_hosts: Vec<String>,
    pub trusted_proxies: Vec<IpAddr>,
    pub timeouts: Timeouts,
}

#[derive(Clone, Copy)]
pub struct Timeouts {
    /// The limit for each of a TLS handshake, a request's headers and its body. An idle connection is kept this long
    /// too.
    pub receive: Duration,
    /// How long a client may leave an answer unread.
    pub send: Duration,
}

impl Default for Timeouts {
    fn default() -> Self {
        Self { receive: Duration::from_secs(10), send: Duration::from_secs(20) }
    }
}

/// What is known of the sender before authentication. Handlers get it as an `Extension`.
#[derive(Clone)]
pub struct Client {
    pub address: IpAddr,
    /// The browser says that one of our own pages made the request.
    pub(super) from_own_page: bool,
    /// The client speaks TLS, to us or to a proxy.
    pub(super) secure: bool,
    pub(super) site: Arc<Site>,
}

pub async fn check(
    State(site): State<Arc<Site>>,
    ConnectInfo(peer): ConnectInfo<SocketAddr>,
    mut request: Request,
    next: Next,
) -> Result<Response, ApiError> {
    let headers = request.headers();
    let host = text(headers, "host").unwrap_or_default();
    if !site.answers_to(host) {
        let message =
            "This server does not answer to that host name. Use its IP address, or start it with --allow-host.";
        return Err(ApiError::new(StatusCode::FORBIDDEN, "unknown_host", message));
    }

    let origin = text(headers, "origin");
    let from_own_page = match origin {
        Some(origin) => site.is_own_origin(origin, host),
        None => text(headers, "sec-fetch-site") == Some("same-origin"),
    };
    // An upgrade is a GET, but browsers let any page open a WebSocket and read from it.
    let sensitive = !request.method().is_safe() || headers.contains_key(header::UPGRADE);
    if sensitive && origin.is_some() && !from_own_page {
        let message = "Requests from another site's pages are refused. A proxy must pass the Host header on unchanged.";
        return Err(ApiError::new(StatusCode::FORBIDDEN, "foreign_origin", message));
    }

    let client = Client {
        address: site.client_address(peer.ip().to_canonical(), headers),
        from_own_page,
        secure: site.tls || origin.is_some_and(|origin| origin.starts_with("https://")),
        site,
    };
    request.extensions_mut().insert(client);
    Ok(next.run(request).await)
}

impl Site {
    /// Refusing other names defeats DNS rebinding, where a foreign page's own name is pointed at this server.
    fn answers_to(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else { return false };
        let name = authority.host().trim_end_matches('.').to_ascii_lowercase();
        let literal = name.trim_start_matches('[').trim_end_matches(']').parse::<IpAddr>().is_ok();
        !host.contains('@') && (literal || name == "localhost" || self.allowed_hosts.contains(&name))
    }

    /// Without TLS of our own, a proxy may have put HTTPS in front.
    fn is_own_origin(&self, origin: &str, host: &str) -> bool {
        let (authority, default_port) = match origin.split_once("://") {
            Some(("https", authority)) => (authority, ":443"),
            Some(("http", authority)) if !self.tls => (authority, ":80"),
            _ => return false,
        };
        authority.eq_ignore_ascii_case(host.strip_suffix(default_port).unwrap_or(host))
    }

    /// Only the last forwarded address comes from the proxy. The client could have written any before it.
    fn client_address(&self, peer: IpAddr, headers: &HeaderMap) -> IpAddr {
        let forwarded = || {
            let list = headers.get_all("x-forwarded-for").iter().next_back()?.to_str().ok()?;
            list.rsplit(',').next()?.trim().parse().ok()
        };
        if self.trusted_proxies.contains(&peer) { forwarded().unwrap_or(peer) } else { peer }
    }
}

/// A header that is not text reads as empty, so that it fails a check instead of skipping it.
fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}
