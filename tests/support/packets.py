"""Builds packets and capture files, from the layouts in the RFCs. Checksums are left zero."""

import ipaddress
import struct

ALICE, BOB = "192.0.2.1", "192.0.2.2"
ALICE6, BOB6 = "2001:db8::a", "2001:db8::b"
ICMP, IPIP, TCP, UDP, IPV6, FRAGMENT, ESP, ICMPV6 = 1, 4, 6, 17, 41, 44, 50, 58
FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10
NULL, ETHERNET, RAW, LOOP, SLL, SLL2 = 0, 1, 101, 108, 113, 276
EPOCH_S = 1_700_000_000

SDP = (b"v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\n"
       b"m=audio 4000 RTP/AVP 0\r\n")


def build_sip(start, method="OPTIONS", call="1", to_tag="", headers="", body=b""):
    """Builds a message of the only transaction of Call-ID `call`."""
    content_type = "Content-Type: application/sdp\r\n" if body else ""
    return (f"{start}\r\nVia: SIP/2.0/UDP {ALICE};branch=z9hG4bK{call.encode().hex()}\r\n"
            f"From: <sip:alice@example.com>;tag=a\r\nTo: <sip:bob@example.com>{to_tag}\r\n"
            f"Call-ID: {call}\r\nCSeq: 1 {method}\r\n{headers}{content_type}"
            f"Content-Length: {len(body)}\r\n\r\n").encode() + body


def build_request(method="OPTIONS", call="1", body=b""):
    return build_sip(f"{method} sip:bob@example.com SIP/2.0", method, call, body=body,
                     headers=f"Max-Forwards: 70\r\nContact: <sip:alice@{ALICE}>\r\n")


def build_response(status="200 OK", method="OPTIONS", call="1"):
    return build_sip(f"SIP/2.0 {status}", method, call, to_tag=";tag=b")


def build_udp(payload, source=5060, destination=5060):
    return struct.pack("!HHHH", source, destination, 8 + len(payload), 0) + payload


def build_tcp(payload, sequence, acknowledgment=0, flags=0, source=40000, destination=5060):
    return struct.pack("!HHIIBBHHH", source, destination, sequence % 2**32, acknowledgment % 2**32,
                       5 << 4, flags, 65535, 0, 0) + payload


def build_ip(payload, protocol=UDP, source=ALICE, destination=BOB, identification=0,
             fragment_field=0, hop_limit=64):
    addresses = ipaddress.ip_address(source).packed + ipaddress.ip_address(destination).packed
    if ":" in source:
        header = struct.pack("!IHBB", 6 << 28, len(payload), protocol, hop_limit)
        return header + addresses + payload
    return struct.pack("!BBHHHBBH", 0x45, 0, 20 + len(payload), identification, fragment_field,
                       hop_limit, protocol, 0) + addresses + payload


def build_fragment(payload, start, end, identification=1, source=ALICE, destination=BOB):
    """Builds the IP fragment with payload[start:end] of a UDP datagram."""
    more = end < len(payload)
    if ":" in source:
        header = struct.pack("!BBHI", UDP, 0, start | more, identification)
        return build_ip(header + payload[start:end], FRAGMENT, source, destination)
    return build_ip(payload[start:end], UDP, source, destination, identification,
                    start // 8 | more << 13)


def build_gtp(packet, with_extension=False):
    extension = bytes([0, 0, 0, 0x85, 1, 0x10, 1, 0]) if with_extension else b""
    header = struct.pack("!BBHI", 0x34 if with_extension else 0x30, 255,
                         len(extension + packet), 7)
    return build_udp(header + extension + packet, 2152, 2152)


def build_esp(payload, protocol, icv_size=12):
    padding = bytes(range(1, 1 + -(len(payload) + 2) % 4))
    return (struct.pack("!II", 0x1000, 1) + payload + padding + bytes([len(padding), protocol])
            + b"\xee" * icv_size)


def get_ether_type(packet):
    return struct.pack("!H", 0x86dd if packet[0] >> 4 == 6 else 0x0800)


def build_ethernet(packet, tags=()):
    vlans = b"".join(struct.pack("!HH", tag, 10) for tag in tags)
    return bytes.fromhex("020000000002020000000001") + vlans + get_ether_type(packet) + packet


def build_sll(packet):
    return struct.pack("!HHH8x", 0, 1, 6) + get_ether_type(packet) + packet


def build_sll2(packet, interface=1):
    return get_ether_type(packet) + struct.pack("!HIHBB8x", 0, interface, 1, 0, 6) + packet


def add_timestamps(frames, step_s=0.002):
    return [(index * step_s, frame) for index, frame in enumerate(frames)]


def build_pcap(timed_frames, link=RAW, snap_length=262144, order="<"):
    """Builds a pcap file from (seconds, bytes) pairs."""
    parts = [struct.pack(order + "IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, snap_length, link)]
    for time_s, frame in timed_frames:
        seconds, microseconds = divmod(round(time_s * 1e6), 10**6)
        captured = frame[:snap_length]
        parts += [struct.pack(order + "IIII", EPOCH_S + seconds, microseconds, len(captured),
                              len(frame)), captured]
    return b"".join(parts)


def build_pcapng(interfaces, frames):
    """Builds a file from (link type, snap length) and (interface, bytes) pairs, 1 ms apart."""
    def build_block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    parts = [build_block(0x0a0d0d0a, struct.pack("<IHHq", 0x1a2b3c4d, 1, 0, -1))]
    parts += [build_block(1, struct.pack("<HHI", link, 0, snap)) for link, snap in interfaces]
    for index, (interface, frame) in enumerate(frames):
        high, low = divmod(EPOCH_S * 10**6 + index * 1000, 2**32)
        parts.append(build_block(6, struct.pack("<5I", interface, high, low, len(frame), len(frame))
                                 + frame))
    return b"".join(parts)
