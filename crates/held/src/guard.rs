//! Which addresses a stranger's URI may lead to.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

/// IANA's special-purpose blocks (RFC 6890), and all from multicast up.
const SPECIAL_V4: [Ipv4Net; 18] = [
    v4([0, 0, 0, 0], 8),
    v4([10, 0, 0, 0], 8),
    v4([100, 64, 0, 0], 10),
    v4([127, 0, 0, 0], 8),
    // Public on paper, but on Azure it is the platform's own service.
    v4([168, 63, 129, 16], 32),
    v4([169, 254, 0, 0], 16),
    v4([172, 16, 0, 0], 12),
    v4([192, 0, 0, 0], 24),
    v4([192, 0, 2, 0], 24),
    v4([192, 31, 196, 0], 24),
    v4([192, 52, 193, 0], 24),
    v4([192, 88, 99, 0], 24),
    v4([192, 168, 0, 0], 16),
    v4([192, 175, 48, 0], 24),
    v4([198, 18, 0, 0], 15),
    v4([198, 51, 100, 0], 24),
    v4([203, 0, 113, 0], 24),
    v4([224, 0, 0, 0], 3),
];
const GLOBAL_UNICAST: Ipv6Net = v6([0x2000, 0, 0], 3);
/// The special-purpose blocks within global unicast. Teredo is in the first.
const SPECIAL_V6: [Ipv6Net; 4] =
    [v6([0x2001, 0, 0], 23), v6([0x2001, 0xdb8, 0], 32), v6([0x2620, 0x4f, 0x8000], 48), v6([0x3fff, 0, 0], 20)];
/// RFC 6052. In a cluster that has only IPv6, every public IPv4 host appears here.
const NAT64: Ipv6Net = v6([0x64, 0xff9b, 0], 96);
/// RFC 3056.
const SIX_TO_FOUR: Ipv6Net = v6([0x2002, 0, 0], 16);

const fn v4(octets: [u8; 4], length: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::from_octets(octets), length)
}

const fn v6([a, b, c]: [u16; 3], length: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(a, b, c, 0, 0, 0, 0, 0), length)
}

/// Allows the public addresses, and those in the networks that it is given.
#[derive(Clone, Debug)]
pub(crate) struct Guard(pub(crate) Vec<IpNet>);

impl Guard {
    pub(crate) fn allows(&self, address: IpAddr) -> bool {
        // The system dials an IPv4-mapped address as IPv4.
        let address = address.to_canonical();
        is_public(address) || self.0.iter().any(|network| network.contains(&address))
    }
}

fn is_public(address: IpAddr) -> bool {
    let embedded = |bits: u128| is_public(Ipv4Addr::from_bits(bits as u32).into());
    match address {
        IpAddr::V4(address) => !SPECIAL_V4.iter().any(|block| block.contains(&address)),
        IpAddr::V6(address) if NAT64.contains(&address) => embedded(address.to_bits()),
        IpAddr::V6(address) if SIX_TO_FOUR.contains(&address) => embedded(address.to_bits() >> 80),
        IpAddr::V6(address) => {
            GLOBAL_UNICAST.contains(&address) && !SPECIAL_V6.iter().any(|block| block.contains(&address))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowed<'a>(networks: &[&str], addresses: &'a str) -> Vec<&'a str> {
        let guard = Guard(networks.iter().map(|network| network.parse().unwrap()).collect());
        addresses.split_whitespace().filter(|address| guard.allows(address.parse().unwrap())).collect()
    }

    #[test]
    fn no_special_address_is_allowed_in_any_form() {
        let special = "0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 127.255.0.9
            168.63.129.16 169.254.169.254 172.16.0.0 172.31.255.255 192.0.0.170 192.0.2.1 192.31.196.1 192.52.193.1
            192.88.99.1 192.168.255.255 192.175.48.1 198.18.0.0 198.19.255.255 198.51.100.1 203.0.113.1 224.0.0.1
            240.0.0.1 255.255.255.255
            :: ::1 ::127.0.0.1 ::11.0.0.1 ::ffff:127.0.0.1 ::ffff:10.0.0.1 ::ffff:0:10.0.0.1 64:ff9b::10.0.0.1
            64:ff9b::169.254.169.254 64:ff9b:1::11.0.0.1 100::1 2001::1 2001:1ff::1 2001:db8::1 2002:7f00:1::1
            2002:c0a8:101::b00:1 2620:4f:8000::1 3fff:fff::1 5f00::1 fc00::1 fd00:ec2::254 fe80::1 fec0::1 ff02::1";
        assert_eq!(allowed(&[], special), [""; 0]);
    }

    #[test]
    fn the_neighbours_of_the_special_blocks_are_public() {
        let public =
            "1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 172.15.255.255
            172.32.0.0 192.0.1.0 192.169.0.0 198.17.255.255 198.20.0.0 223.255.255.255
            ::ffff:11.0.0.1 64:ff9b::11.0.0.1 2002:b00:1::7f00:1 2001:200::1 2001:db9::1 2a00::1";
        assert_eq!(allowed(&[], public), public.split_whitespace().collect::<Vec<_>>());
    }

    #[test]
    fn an_allowed_network_opens_itself_and_no_tunnel_to_its_like() {
        let addresses = "10.1.2.3 ::ffff:10.1.2.3 10.2.0.0 64:ff9b::10.1.2.3 2002:a01:203::1 fd00::1 fd01::1";
        assert_eq!(allowed(&["10.1.0.0/16", "fd00::/16"], addresses), ["10.1.2.3", "::ffff:10.1.2.3", "fd00::1"]);
        assert_eq!(allowed(&["::/0"], "::ffff:127.0.0.1"), [""; 0]);
    }
}
