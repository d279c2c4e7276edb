//! Filters for network addresses: `urlsplit`, and the common forms of `ipaddr` from ansible.utils.

use std::net::{IpAddr, Ipv4Addr};

use ambit_base::value::Value;
use ipnet::IpNet;

use super::{Table, entry};
use crate::builtins::{Args, Builtin, Outcome, Plan, ask_first, expected, rewrite};
use crate::{Fault, Want};

pub static FILTERS: Table = &[
    entry!("ipaddr", |args| filtered(args, |_| true), signature "query=", back put_address),
    entry!("ipv4", |args| filtered(args, IpAddr::is_ipv4), signature "query=", back put_address),
    entry!("ipv6", |args| filtered(args, IpAddr::is_ipv6), signature "query=", back put_address),
    entry!("ipwrap", |args| Ok(wrapped(args.get(0))), back unwrap),
    entry!("urlsplit", split_url, signature "query=, alias=", back put_url_part),
];

/// An address, with a prefix length or a netmask or with neither.
fn network(text: &str) -> Option<IpNet> {
    match text.split_once('/') {
        None => text.parse::<IpAddr>().ok().map(IpNet::from),
        Some((address, mask)) => {
            text.parse().ok().or_else(|| IpNet::with_netmask(address.parse().ok()?, mask.parse().ok()?).ok())
        }
    }
}

fn number(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_bits().into(),
        IpAddr::V6(address) => address.to_bits(),
    }
}

/// The address at `index` of `net`, with its prefix. A negative index counts from the end.
fn nth(net: IpNet, index: i128) -> Option<String> {
    let (first, last) = (number(net.network()), number(net.broadcast()));
    let bits = if index < 0 { last.checked_add_signed(index + 1) } else { first.checked_add_signed(index) };
    let bits = bits.filter(|bits| (first..=last).contains(bits))?;
    let address =
        if net.addr().is_ipv4() { IpAddr::V4((bits as u32).into()) } else { IpAddr::V6(bits.into()) };
    Some(format!("{address}/{}", net.prefix_len()))
}

/// Whether `address` is in one of IANA's special-purpose ranges that are not reachable globally.
fn is_private(address: IpAddr) -> bool {
    const RANGES: &str = "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.0.0.0/24 \
        192.0.2.0/24 192.168.0.0/16 198.18.0.0/15 198.51.100.0/24 203.0.113.0/24 240.0.0.0/4 \
        ::/127 100::/64 2001:db8::/32 fc00::/7 fe80::/10";
    RANGES.split(' ').filter_map(network).any(|range| range.contains(&address))
}

/// What `query` gives for one address; null where it does not apply.
fn answer(text: &str, net: IpNet, query: &str) -> Result<Value, Fault> {
    let (address, is_single, is_pair) =
        (net.addr(), net.prefix_len() == net.max_prefix_len(), net.prefix_len() + 1 == net.max_prefix_len());
    let is_host = is_single || is_pair || address != net.network();
    let only =
        |applies: bool, shown: &dyn ToString| if applies { shown.to_string().into() } else { Value::Null };
    Ok(match query {
        "" if text.contains('/') => net.to_string().into(),
        "" => address.to_string().into(),
        "address" | "ip" => only(is_host || address.is_ipv6(), &address),
        "host" | "address/prefix" | "host/prefix" => {
            only(is_host && (query != "address/prefix" || text.contains('/')), &net)
        }
        "cidr" => net.to_string().into(),
        "net" => only(!is_single && address == net.network(), &net),
        "subnet" | "network/prefix" => net.trunc().to_string().into(),
        "network" => net.network().to_string().into(),
        "netmask" => net.netmask().to_string().into(),
        "hostmask" | "wildcard" => net.hostmask().to_string().into(),
        "broadcast" => only(!is_single && !is_pair, &net.broadcast()),
        "prefix" => Value::Int(net.prefix_len().into()),
        "size" => Value::number(&number(net.hostmask()).saturating_add(1).to_string()).unwrap_or_default(),
        "version" => Value::Int(if address.is_ipv4() { 4 } else { 6 }),
        "bool" => true.into(),
        "loopback" | "lo" => only(address.is_loopback(), &text),
        "private" => only(is_private(address), &text),
        "public" => only(!is_private(address) && !address.is_multicast(), &text),
        "link-local" => only(
            ["169.254.0.0/16", "fe80::/10"]
                .into_iter()
                .filter_map(network)
                .any(|range| range.contains(&address)),
            &text,
        ),
        "multicast" => only(address.is_multicast(), &text),
        "wrap" => wrapped(&text.into()),
        _ if let Ok(index) = query.parse() => nth(net, index).map_or(false.into(), Value::from),
        _ if let Some(outer) = network(query) => {
            if outer.contains(&net) {
                text.into()
            } else {
                false.into()
            }
        }
        _ => return Err(format!("the query `{query}` of `ipaddr` is not supported").into()),
    })
}

/// False for what is no address. Of a list, just the answers that are true.
fn filtered(args: Args, is_wanted: fn(&IpAddr) -> bool) -> Outcome {
    let one = |value: &Value| match value.as_str().and_then(|text| Some((text, network(text)?))) {
        None if value.as_int().is_some() => Err(expected("an address as a string", value)),
        Some((text, net)) if is_wanted(&net.addr()) => answer(text, net, &args.text_or(1, "")),
        _ => Ok(false.into()),
    };
    match args.get(0).as_list() {
        Some(items) => {
            items.iter().map(one).filter(|answer| answer.as_ref().map_or(true, Value::is_truthy)).collect()
        }
        None => one(args.get(0)),
    }
}

/// An edited address keeps its prefix, and an edited prefix its address.
fn put_address(args: Args, want: &Want) -> Vec<Plan> {
    let with_part = |old: &str, new: &str| {
        // With no old data, the address has been read, and has no prefix yet.
        let address = Some(old.split('/').next()?).filter(|address| !address.is_empty())?;
        let length = || ipnet::ip_mask_to_prefix(new.parse().ok()?).ok();
        let length_of_wildcard = || ipnet::ipv4_mask_to_prefix(!new.parse::<Ipv4Addr>().ok()?).ok();
        match &*args.text_or(1, "") {
            "address" | "ip" | "network" => Some(format!("{new}/{}", old.split_once('/')?.1)),
            "hostmask" | "wildcard" => Some(format!("{address}/{}", length_of_wildcard()?)),
            "prefix" => Some(format!("{address}/{new}")),
            "netmask" => Some(format!("{address}/{}", length()?)),
            _ => None,
        }
    };
    want.text().map_or_else(Vec::new, |_| {
        [rewrite(args, want, with_part), ask_first(Some(want.clone()))].into_iter().flatten().collect()
    })
}

fn wrapped(value: &Value) -> Value {
    match value.as_str().and_then(|text| Some((text, network(text)?))) {
        Some((text, IpNet::V6(net))) if text.contains('/') => {
            format!("[{}]/{}", net.addr(), net.prefix_len()).into()
        }
        Some((_, IpNet::V6(net))) => format!("[{}]", net.addr()).into(),
        _ if value.as_list().is_some() => value.items().iter().map(wrapped).collect(),
        _ => value.clone(),
    }
}

fn unwrap(args: Args, want: &Want) -> Vec<Plan> {
    rewrite(args, want, |_, new| Some(new.replace(['[', ']'], "")))
}

fn url_parts(url: &str) -> Value {
    // As browsers do, Python takes these for no part of a URL.
    let url = url.trim_start_matches(|c: char| c <= ' ').replace(['\t', '\r', '\n'], "");
    let (rest, fragment) = url.split_once('#').unwrap_or((&url, ""));
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let is_scheme = |(scheme, _): &(&str, &str)| {
        scheme.starts_with(|c: char| c.is_ascii_alphabetic())
            && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    let (scheme, rest) = rest.split_once(':').filter(is_scheme).unwrap_or(("", rest));
    let (location, path) = rest
        .strip_prefix("//")
        .map_or(("", rest), |rest| rest.split_at(rest.find('/').unwrap_or(rest.len())));
    let (user, host) = location.rsplit_once('@').map_or((None, location), |(user, host)| (Some(user), host));
    let (host, port) = match host.strip_prefix('[').and_then(|inside| inside.split_once(']')) {
        Some((host, rest)) => (host, rest.trim_start_matches(':')),
        None => host.split_once(':').unwrap_or((host, "")),
    };
    let or_null = |part: Option<&str>| part.map_or(Value::Null, Value::from);
    Value::record([
        ("fragment", fragment.into()),
        ("hostname", or_null(Some(&*host.to_lowercase()).filter(|host| !host.is_empty()))),
        ("netloc", location.into()),
        ("password", or_null(user.and_then(|user| Some(user.split_once(':')?.1)))),
        ("path", path.into()),
        ("port", port.parse().map_or(Value::Null, Value::Int)),
        ("query", query.into()),
        ("scheme", scheme.to_lowercase().into()),
        ("username", or_null(user.and_then(|user| user.split(':').next()))),
    ])
}

fn split_url(args: Args) -> Outcome {
    let parts = url_parts(&args.text(0));
    let part = if args.flag(1) { parts.field(&args.text(1)).clone() } else { parts };
    if part.is_absent() {
        Err(expected("a part of a URL, such as `hostname`", args.get(1)))
    } else {
        Ok(part)
    }
}

/// Each place where the old part stands is a guess.
fn put_url_part(args: Args, want: &Want) -> Vec<Plan> {
    let (Ok(old), Some(new), url) = (split_url(args), want.text(), args.text(0)) else { return Vec::new() };
    let old = args.cx.notation().show(&old);
    url.match_indices(&*old)
        .take(8)
        .map(|(at, _)| Plan::set(0, [&url[..at], new, &url[at + old.len()..]].concat()))
        .collect()
}
