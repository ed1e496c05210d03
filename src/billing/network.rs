//! Address ranges: the user's own, and AWS's.

use std::collections::BTreeSet;
use std::net::{IpAddr, Ipv4Addr};

use ipnet::IpNet;
use serde::Deserialize;

use super::Peer;

/// The user's `[networks]`.
pub(crate) type Networks = RangeMap;
/// AWS's `ip-ranges.json`.
pub(crate) type AddressRanges = RangeMap;

/// Nested ranges flattened to disjoint ones, so that a look-up is one short binary search.
#[derive(Debug, Clone, Default)]
pub(crate) struct RangeMap {
    /// Where each stretch of addresses starts, IPv4 as mapped IPv6, in order.
    starts: Vec<u128>,
    peers: Vec<Option<Peer<Box<str>>>>,
    /// For each /14 of IPv4 and one past the last, how many stretches start before it.
    shortcuts: Vec<u32>,
}

const SHORTCUT_SHIFT: u32 = 18;

fn number(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().into(),
        IpAddr::V6(address) => address.into(),
    }
}

impl RangeMap {
    /// The longest range wins.
    pub(crate) fn longest_wins(ranges: Vec<(IpNet, Peer<Box<str>>)>) -> Self {
        Self::flatten(ranges, |_| false)
    }

    /// Reads AWS's list. CloudFront wins at any length, since regional EC2 ranges lie inside its.
    pub(crate) fn from_aws_json(json: &str) -> Result<Self, serde_json::Error> {
        #[derive(Deserialize)]
        struct List<'a> {
            #[serde(borrow)]
            prefixes: Vec<Entry<'a>>,
            #[serde(default)]
            ipv6_prefixes: Vec<Entry<'a>>,
        }
        #[derive(Deserialize)]
        struct Entry<'a> {
            #[serde(alias = "ipv6_prefix", borrow)]
            ip_prefix: std::borrow::Cow<'a, str>,
            region: &'a str,
            service: &'a str,
        }
        let list: List = serde_json::from_str(json)?;
        let mut ranges = Vec::new();
        for entry in list.prefixes.iter().chain(&list.ipv6_prefixes) {
            let invalid =
                |_| serde::de::Error::custom(format!("`{}` is not an address range", entry.ip_prefix));
            let range: IpNet = entry.ip_prefix.parse().map_err(invalid)?;
            if entry.service.starts_with("CLOUDFRONT") {
                ranges.push((range, Peer::CloudFront));
            } else if entry.region != "GLOBAL" {
                ranges.push((range, Peer::Region(entry.region.into())));
            }
        }
        Ok(Self::flatten(ranges, |peer| *peer == Peer::CloudFront))
    }

    fn flatten(ranges: Vec<(IpNet, Peer<Box<str>>)>, outranks: impl Fn(&Peer<Box<str>>) -> bool) -> Self {
        let mut edges = Vec::with_capacity(ranges.len() * 2);
        for (index, (range, peer)) in ranges.iter().enumerate() {
            let (first, last) = (number(range.network()), number(range.broadcast()));
            let rank = (outranks(peer), std::cmp::Reverse(last - first), index);
            edges.push((first, true, rank));
            edges.extend(last.checked_add(1).map(|end| (end, false, rank)));
        }
        edges.sort_unstable();
        let mut map = Self::default();
        let mut open = BTreeSet::new();
        for together in edges.chunk_by(|one, other| one.0 == other.0) {
            for &(_, opens, rank) in together {
                let _ = if opens { open.insert(rank) } else { open.remove(&rank) };
            }
            let peer = open.last().map(|&(.., index)| &ranges[index].1);
            if map.peers.last().map(Option::as_ref) != Some(peer) {
                map.starts.push(together[0].0);
                map.peers.push(peer.cloned());
            }
        }
        let first_of = |block: u128| number(Ipv4Addr::UNSPECIFIED.into()) + (block << SHORTCUT_SHIFT);
        let before = |block| map.starts.partition_point(|&start| start < first_of(block)) as u32;
        map.shortcuts = (0..=1 << (32 - SHORTCUT_SHIFT)).filter(|_| !map.is_empty()).map(before).collect();
        map
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.starts.is_empty()
    }

    #[inline]
    pub(super) fn get(&self, address: IpAddr) -> Option<Peer<&[u8]>> {
        let nearby = match address {
            IpAddr::V4(address) => {
                let block = (address.to_bits() >> SHORTCUT_SHIFT) as usize;
                *self.shortcuts.get(block)? as usize..self.shortcuts[block + 1] as usize
            }
            IpAddr::V6(_) => 0..self.starts.len(),
        };
        let index = (nearby.start + self.starts[nearby].partition_point(|&start| start <= number(address)))
            .checked_sub(1)?;
        self.peers[index].as_ref().map(|peer| peer.map(|region| region.as_bytes()))
    }
}

#[inline]
pub(super) fn parse_address(text: &[u8]) -> Option<IpAddr> {
    dotted_quad(text)
        .map(IpAddr::V4)
        .or_else(|| Some(simdutf8::basic::from_utf8(text).ok()?.parse::<IpAddr>().ok()?.to_canonical()))
}

/// The standard library's parser took a tenth of `charges`. This one has no branch that hangs on
/// the digits.
#[inline]
fn dotted_quad(text: &[u8]) -> Option<Ipv4Addr> {
    let mut padded = [b'.'; 20];
    padded[..15].get_mut(..text.len())?.copy_from_slice(text);
    let (mut start, mut address, mut is_valid) = (0, 0u32, true);
    for _ in 0..4 {
        let values = u32::from_le_bytes(*padded.get(start..)?.first_chunk()?) ^ 0x3030_3030;
        let length = ((values | values.wrapping_add(0x7676_7676)) & 0x8080_8080).trailing_zeros() / 8;
        let [_, hundreds, tens, ones] = values.wrapping_shl(32 - 8 * length).to_le_bytes().map(u32::from);
        let octet = hundreds * 100 + tens * 10 + ones;
        start += length as usize + 1;
        is_valid &= (1..=3).contains(&length) & (octet < 256) & (padded.get(start - 1) == Some(&b'.'));
        address = address << 8 | (octet & 255);
    }
    (is_valid && start == text.len() + 1).then(|| address.into())
}

/// Addresses that S3 sees through a VPC endpoint.
#[inline]
pub(super) fn is_private(address: IpAddr) -> bool {
    let is_shared = |address: Ipv4Addr| matches!(address.octets(), [100, 64..128, ..]);
    match address {
        IpAddr::V4(address) => address.is_private() || is_shared(address),
        IpAddr::V6(address) => address.is_unique_local(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_are_read_as_the_standard_library_reads_them() {
        for text in [
            "0.0.0.0",
            "255.255.255.255",
            "10.20.3.104",
            "1.2.3",
            "1.2.3.",
            "1.2.3.4.",
            "1..2.3",
            "256.1.1.1",
            "1.1.1.1000",
            "1.2.3.4a",
            "1:2.3.4",
            "-",
            "",
            "2001:db8::1",
        ] {
            assert_eq!(parse_address(text.as_bytes()), text.parse().ok(), "{text}");
        }
    }
}
