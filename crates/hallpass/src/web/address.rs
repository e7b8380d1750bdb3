//! The client's address.

use std::net::{IpAddr, SocketAddr};

use http::HeaderMap;
use ipnet::IpNet;

pub(crate) fn is_trusted(ip: IpAddr, proxies: &[IpNet]) -> bool {
    proxies.iter().any(|net| net.contains(&ip))
}

/// Walks `X-Forwarded-For` from the right for as long as the hop that wrote an entry is trusted.
pub fn client_address(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> IpAddr {
    walk(peer, headers, proxies).0
}

/// The same address, unless it is that of a proxy which passes on somebody else's request.
pub(crate) fn certain_address(
    peer: IpAddr,
    headers: &HeaderMap,
    proxies: &[IpNet],
) -> Option<IpAddr> {
    let is_relayed = ["x-forwarded-for", "forwarded", "x-real-ip", "via"]
        .iter()
        .any(|name| headers.contains_key(*name));
    let (client, is_named) = walk(peer, headers, proxies);
    (is_named || !is_relayed).then_some(client)
}

/// Also says whether the last trusted hop has named the address.
fn walk(peer: IpAddr, headers: &HeaderMap, proxies: &[IpNet]) -> (IpAddr, bool) {
    let (mut client, mut is_named) = (peer.to_canonical(), false);
    if !is_trusted(client, proxies) {
        return (client, false);
    }
    let lines = headers.get_all("x-forwarded-for").iter().rev();
    let entries =
        lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b',')).map(<[u8]>::trim_ascii);
    for entry in entries.filter(|entry| !entry.is_empty()) {
        // A trusted hop that says `unknown` cannot vouch for its peer, who wrote all that lies to
        // the left. So the walk ends, and the hop's own address stands.
        let Some(ip) = str::from_utf8(entry).ok().and_then(parse) else { return (client, false) };
        (client, is_named) = (ip.to_canonical(), true);
        if !is_trusted(client, proxies) {
            break;
        }
    }
    (client, is_named)
}

/// With or without a port, brackets, quotes or a zone.
fn parse(entry: &str) -> Option<IpAddr> {
    let entry = entry.trim_matches('"');
    let bare = entry.strip_prefix('[').and_then(|rest| rest.split(']').next()).unwrap_or(entry);
    let bare = bare.split('%').next()?;
    bare.parse().ok().or_else(|| entry.parse::<SocketAddr>().ok().map(|socket| socket.ip()))
}
