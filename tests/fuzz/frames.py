"""Reads captures, and encapsulates their packets in other link layers and tunnels."""

import struct
from typing import Callable, Iterator, NamedTuple

RAW_IP = 101
UDP = 17


class Frame(NamedTuple):
    time_ms: int
    data: bytes


def read_capture(data: bytes) -> tuple[int, list[Frame]]:
    """Returns the link type and the frames of a little-endian pcap or pcapng file."""
    frames, link_type, offset = [], 0, 0
    if not data.startswith(b"\n\r\r\n"):
        per_ms, offset = (10**6 if data.startswith(b"\x4d\x3c") else 10**3), 24
        while offset + 16 <= len(data):
            seconds, fraction, size = struct.unpack_from("<3I", data, offset)
            offset += 16 + size
            frames.append(Frame(seconds * 1000 + fraction // per_ms, data[offset - size:offset]))
        return struct.unpack_from("<I", data, 20)[0], frames
    while offset + 28 <= len(data):
        kind, block_size, interface, high, low, size = struct.unpack_from("<6I", data, offset)
        if kind == 1:
            link_type = interface & 0xFFFF
        elif kind == 6:
            frames.append(Frame((high << 32 | low) // 1000, data[offset + 28:offset + 28 + size]))
        offset += block_size
    return link_type, frames


def make_pcap_header(link_type: int) -> bytes:
    return struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 0x40000, link_type)


def make_sections(options: int, link_type: int, frames: list[Frame]) -> list[bytes]:
    """Returns the input sections in the format of targets/packets.c."""
    sections = [bytes([options]) + make_pcap_header(link_type)]
    for last, frame in zip(frames[:1] + frames, frames):
        gap_ms = max(0, min(frame.time_ms - last.time_ms, 0x7FFF))
        sections.append(struct.pack(">hB", gap_ms, 0) + frame.data)
    return sections


def list_datagrams(frames: list[Frame]) -> Iterator[tuple[int, bytes]]:
    """Yields the source port and the payload of each plain UDP packet in raw IP."""
    for _, packet in frames:
        protocol, start = (packet[9], 20) if packet[0] >> 4 == 4 else (packet[6], 40)
        if protocol == UDP:
            yield int.from_bytes(packet[start:start + 2], "big"), packet[start + 8:]


def get_ether_type(packet: bytes) -> bytes:
    return b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd"


def get_ip_protocol(packet: bytes) -> int:
    return 4 if packet[0] >> 4 == 4 else 41


def wrap_in_ipv4(protocol: int, payload: bytes, fragment: int = 0) -> bytes:
    addresses = bytes([192, 0, 2, 101, 192, 0, 2, 102])
    header = struct.pack(">BxHHHBBxx", 0x45, 20 + len(payload), 7, fragment, 64, protocol)
    return header + addresses + payload


def wrap_in_udp(port: int, payload: bytes) -> bytes:
    return wrap_in_ipv4(UDP, struct.pack(">HHHxx", port, port, 8 + len(payload)) + payload)


def wrap_in_gtp(packet: bytes) -> bytes:
    return struct.pack(">BBHI", 0x30, 255, len(packet), 1) + packet


def wrap_in_esp(packet: bytes) -> bytes:
    padding = bytes(range(1, 1 + -(len(packet) + 2) % 4))
    trailer = padding + bytes([len(padding), get_ip_protocol(packet)]) + bytes(12)
    return struct.pack(">II", 256, 1) + packet + trailer


def split_into_fragments(packet: bytes) -> list[bytes]:
    """Returns two fragments, in reverse order."""
    eighths, protocol = len(packet) // 16, get_ip_protocol(packet)
    return [wrap_in_ipv4(protocol, packet[8 * eighths:], eighths),
            wrap_in_ipv4(protocol, packet[:8 * eighths], 0x2000)]


# A link type, and a function that returns the frames for one IP packet.
ENCAPSULATIONS: list[tuple[int, Callable[[bytes], list[bytes]]]] = [
    (RAW_IP, lambda packet: [packet]),
    (1, lambda packet: [bytes(12) + get_ether_type(packet) + packet]),
    (1, lambda packet: [bytes(12) + b"\x81\x00\x00\x05" + get_ether_type(packet) + packet]),
    (113, lambda packet: [bytes(14) + get_ether_type(packet) + packet]),
    (276, lambda packet: [get_ether_type(packet) + bytes([n]) * 18 + packet for n in (0, 1)]),
    (0, lambda packet: [bytes([2 if packet[0] >> 4 == 4 else 30, 0, 0, 0]) + packet]),
    (RAW_IP, lambda packet: [wrap_in_udp(2152, wrap_in_gtp(packet))]),
    (RAW_IP, lambda packet: [wrap_in_udp(4500, wrap_in_esp(packet))]),
    (RAW_IP, split_into_fragments),
]


def encapsulate(number: int, frames: list[Frame]) -> tuple[int, list[Frame]]:
    link_type, wrap = ENCAPSULATIONS[number % len(ENCAPSULATIONS)]
    return link_type, [Frame(time_ms, data) for time_ms, packet in frames for data in wrap(packet)]
