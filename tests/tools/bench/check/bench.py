"""Compares the CPU time of `sipsim check` with tshark's, and its peak memory at two input sizes."""

import json
import struct
import sys
import tempfile
from pathlib import Path

from cost import Cost, find_program, measure_process

MESSAGES = 1_000_000
SPEED_TARGET = 20
MEMORY_TARGET = 0.9
SIPSIM_RUN_COUNT = 3
CALL_SPACING_US = 20_000
MESSAGE_SPACING_US = 2_000
CALLERS = 250
FIELDS = ["frame.time_relative", "ip.src", "ip.dst", "sip.Method", "sip.Status-Code",
          "sip.Call-ID", "sip.CSeq", "sip.Via.branch", "sip.from.tag", "sip.to.tag"]

# Each call has its own media port, as in real captures; a shared port would slow tshark down.
SDP = ("v=0\r\no=- 1 1 IN IP4 {host}\r\ns=-\r\nc=IN IP4 {host}\r\nt=0 0\r\n"
       "m=audio {port} RTP/AVP 0 101\r\na=rtpmap:101 telephone-event/8000\r\n")
MEDIA_PORTS = 20_000

# Status, method, transaction, CSeq number and body.
CALL = [("", "INVITE", 1, 1, SDP), ("180 Ringing", "INVITE", 1, 1, ""),
        ("200 OK", "INVITE", 1, 1, SDP), ("", "ACK", 2, 1, ""), ("", "BYE", 3, 2, ""),
        ("200 OK", "BYE", 3, 2, "")]


def make_message(call: int, step: int, caller: str) -> bytes:
    status, method, transaction, cseq, template = CALL[step]
    media_host, media_port = divmod(call, MEDIA_PORTS)
    body = template.format(host=f"10.{step}.0.{1 + media_host}", port=10_000 + 2 * media_port)
    lines = [
        f"SIP/2.0 {status}" if status else f"{method} sip:bob@192.0.2.1 SIP/2.0",
        f"Via: SIP/2.0/UDP {caller}:5060;branch=z9hG4bK{call:08x}.{transaction}",
        f"From: Alice <sip:alice@example.com>;tag=a{call:x}",
        "To: Bob <sip:bob@example.com>" + (f";tag=b{call:x}" if step > 0 else ""),
        f"Call-ID: {call:016x}@{caller}",
        f"CSeq: {cseq} {method}",
        *([] if status else ["Max-Forwards: 70"]),
        *([f"Contact: <sip:{'bob@192.0.2.1' if status else 'alice@' + caller}>"]
          if method == "INVITE" else []),
        *(["Content-Type: application/sdp"] if body else []),
        f"Content-Length: {len(body)}",
    ]
    return ("\r\n".join(lines) + "\r\n\r\n" + body).encode()


def make_record(index: int) -> bytes:
    call, step = divmod(index, len(CALL))
    caller, callee = bytes([198, 51, 100, 1 + call % CALLERS]), bytes([192, 0, 2, 1])
    message = make_message(call, step, ".".join(map(str, caller)))
    frame = (bytes.fromhex("0200000000020200000000010800")
             + struct.pack("!BBHHHBBH", 0x45, 0, 28 + len(message), index % 65536, 0, 64, 17, 0)
             + (callee + caller if CALL[step][0] else caller + callee)
             + struct.pack("!HHHH", 5060, 5060, 8 + len(message), 0) + message)
    seconds, microseconds = divmod(call * CALL_SPACING_US + step * MESSAGE_SPACING_US, 10**6)
    return struct.pack("<IIII", seconds, microseconds, len(frame), len(frame)) + frame


def write_capture(path: Path, messages: int) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, 65535, 1))
        file.writelines(map(make_record, range(messages)))


def run_sipsim(program: Path, capture: Path, messages: int) -> Cost:
    output = capture.with_suffix(".json")
    cost = measure_process([str(program), "check", str(capture), "--json"], output)
    verdict = json.loads(output.read_text(encoding="utf-8"))
    if (verdict["messages"], verdict["seen_again"], verdict["findings"]) != (messages, 0, []):
        sys.exit(f"check: expected {messages} messages and no findings; got {verdict}")
    return cost


def run_tshark(capture: Path, messages: int) -> Cost:
    output = capture.with_suffix(".tsv")
    fields = [word for field in FIELDS for word in ("-e", field)]
    cost = measure_process(["tshark", "-n", "-r", str(capture), "-T", "fields", *fields], output)
    with output.open(encoding="utf-8") as rows:
        row_count = sum("z9hG4bK" in row for row in rows)
    if row_count != messages:
        sys.exit(f"check: tshark read {row_count} of {messages} messages")
    return cost


def main() -> None:
    program = find_program()
    small_count = MESSAGES // 4

    with tempfile.TemporaryDirectory(prefix="sipsim-bench-") as directory:
        capture = Path(directory, "calls.pcap")
        write_capture(capture, small_count)
        small = run_sipsim(program, capture, small_count)
        write_capture(capture, MESSAGES)
        large = min((run_sipsim(program, capture, MESSAGES) for _ in range(SIPSIM_RUN_COUNT)),
                    key=lambda cost: cost.cpu_s)
        print(json.dumps({"name": f"check's memory for {MESSAGES:,} messages", "unit": "MiB",
                          "ours": large.peak_bytes / 2**20, "peer": small.peak_bytes / 2**20,
                          "peer_name": f"its memory for {small_count:,}",
                          "ratio": small.peak_bytes / large.peak_bytes, "target": MEMORY_TARGET}))
        peer = run_tshark(capture, MESSAGES)
        print(json.dumps({"name": f"check {MESSAGES:,} messages", "unit": "s of CPU",
                          "ours": large.cpu_s, "peer": peer.cpu_s, "peer_name": "tshark",
                          "ratio": peer.cpu_s / large.cpu_s, "target": SPEED_TARGET}))


if __name__ == "__main__":
    main()
