//! Address ranges: the user's own, and AWS's.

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
    /// For each stretch, its place in `peers`, which is past the end if it has none.
    numbers: Vec<u32>,
    peers: Vec<Peer<Box<str>>>,
    /// For each /14 of IPv4 and one past the last, how many stretches start before it.
    shortcuts: Vec<u32>,
}

/// A range that a sweep over the addresses is inside.
#[derive(Clone, Copy)]
struct Open {
    last: u128,
    number: u32,
    /// Whether it wins over the ranges inside it.
    outranks: bool,
}

const SHORTCUT_SHIFT: u32 = 18;

fn as_number(address: IpAddr) -> u128 {
    match address {
        IpAddr::V4(address) => address.to_ipv6_mapped().into(),
        IpAddr::V6(address) => address.into(),
    }
}

impl RangeMap {
    /// The longest range wins.
    pub(crate) fn longest_wins(ranges: Vec<(IpNet, Peer<Box<str>>)>) -> Self {
        Self::flatten(
            ranges.iter().map(|(range, peer)| (*range, peer.map(|region| &**region))).collect(),
            |_| false,
        )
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
                ranges.push((range, Peer::Region(entry.region)));
            }
        }
        Ok(Self::flatten(ranges, |peer| *peer == Peer::CloudFront))
    }

    /// Two ranges are either apart, or one holds the other. Of equal ones the last wins.
    fn flatten(ranges: Vec<(IpNet, Peer<&str>)>, outranks: impl Fn(&Peer<&str>) -> bool) -> Self {
        let mut numbers = foldhash::HashMap::default();
        let mut map = Self::default();
        let mut ranges: Vec<_> = ranges
            .into_iter()
            .map(|(range, peer)| {
                let number = *numbers.entry(peer).or_insert_with(|| {
                    map.peers.push(peer.map(|&region| region.into()));
                    map.peers.len() as u32 - 1
                });
                (
                    as_number(range.network()),
                    Open { last: as_number(range.broadcast()), number, outranks: outranks(&peer) },
                )
            })
            .collect();
        ranges.sort_by_key(|(first, range)| (*first, std::cmp::Reverse(range.last)));
        let mut open: Vec<Open> = Vec::new();
        for (first, mut range) in ranges {
            map.close(&mut open, first);
            if let Some(outer) = open.last().filter(|outer| outer.outranks) {
                range = Open { last: range.last, ..*outer };
            }
            map.start(first, range.number);
            open.push(range);
        }
        map.close(&mut open, u128::MAX);
        if !map.is_empty() {
            let mut before = 0;
            map.shortcuts.extend((0..=1 << (32 - SHORTCUT_SHIFT)).map(|block: u128| {
                let first = as_number(Ipv4Addr::UNSPECIFIED.into()) + (block << SHORTCUT_SHIFT);
                before += map.starts[before..].iter().take_while(|&&start| start < first).count();
                before as u32
            }));
        }
        map
    }

    /// Ends the open ranges that lie before an address.
    fn close(&mut self, open: &mut Vec<Open>, address: u128) {
        while let Some(ended) = open.pop_if(|range| range.last < address) {
            self.start(ended.last + 1, open.last().map_or(u32::MAX, |outer| outer.number));
        }
    }

    fn start(&mut self, address: u128, number: u32) {
        if self.starts.pop_if(|last| *last == address).is_some() {
            self.numbers.pop();
        }
        if self.numbers.last() != Some(&number) {
            self.starts.push(address);
            self.numbers.push(number);
        }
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
        let index = (nearby.start
            + self.starts[nearby].partition_point(|&start| start <= as_number(address)))
        .checked_sub(1)?;
        self.peers.get(self.numbers[index] as usize).map(|peer| peer.map(|region| region.as_bytes()))
    }
}

#[inline]
pub(super) fn parse_address(text: &[u8]) -> Option<IpAddr> {
    dotted_quad(text)
        .map(IpAddr::V4)
        .or_else(|| Some(simdutf8::basic::from_utf8(text).ok()?.parse::<IpAddr>().ok()?.to_canonical()))
}

/// Unlike the standard library's parser, it has no branch that hangs on the digits.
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
    fn a_look_up_finds_what_trying_each_range_does() {
        let mut rng = fastrand::Rng::with_seed(7);
        let peers = [Peer::CloudFront, Peer::Region("a"), Peer::Region("b"), Peer::Region("c")];
        for _ in 0..300 {
            let [near, is_v6] = [rng.bool(), rng.bool()];
            let address = |low: u8| match (is_v6, near) {
                (true, _) => IpAddr::V6((u128::MAX - u128::from(low)).into()),
                (false, true) => IpAddr::V4([255, 255, 255, low].into()),
                (false, false) => IpAddr::V4([10, low, 0, 0].into()),
            };
            let longest = if is_v6 {
                128
            } else if near {
                32
            } else {
                16
            };
            let ranges: Vec<_> = (0..rng.usize(..12))
                .map(|_| {
                    (IpNet::new(address(rng.u8(..)), longest - rng.u8(..9)).unwrap(), peers[rng.usize(..4)])
                })
                .collect();
            let map = RangeMap::flatten(ranges.clone(), |peer| *peer == Peer::CloudFront);
            for address in (0..=255).map(address) {
                let holding = ranges.iter().filter(|(range, _)| range.contains(&address));
                let best =
                    holding.max_by_key(|(range, peer)| (*peer == Peer::CloudFront, range.prefix_len()));
                assert_eq!(map.get(address), best.map(|(_, peer)| peer.map(|region| region.as_bytes())));
            }
        }
    }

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
