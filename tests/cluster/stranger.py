"""Tries a run's port in several ways, and prints which of them got a message: stranger.py TICKET."""

import contextlib
import json
import random
import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

import msgpack
import zmq

ticket = json.loads(Path(sys.argv[1]).read_text())
server, public, private = (key.encode() for key in ticket["curve"])
secret = ticket["secret"]
callers = {
    "no key": (None, secret),
    "a wrong client key": ((server, *zmq.curve_keypair()), secret),
    "a wrong server key": ((zmq.curve_keypair()[0], public, private), secret),
    "the keys, and a wrong secret": ((server, public, private), "0" * len(secret)),
    "the whole ticket": ((server, public, private), secret),
}
context = zmq.Context()
sockets = {}
for name, (keys, prefix) in callers.items():
    sockets[name] = caller = context.socket(zmq.DEALER)
    caller.routing_id = (prefix + name).encode()
    if keys:
        caller.curve_serverkey, caller.curve_publickey, caller.curve_secretkey = keys
    caller.connect(ticket["endpoint"])
    messages = [["join", {"name": name, "cores": 1, "versions": {}}], ["hello", 1]]
    messages += [["answer", sequence, [[1, [[None, b"\x91\x01"]], None, None]]] for sequence in range(1, 30)]
    for message in messages:
        with contextlib.suppress(zmq.Again):
            caller.send(msgpack.packb(message), zmq.DONTWAIT)

broker = urlsplit(ticket["endpoint"])
greeting = b"\xff" + bytes(8) + b"\x7f\x03\x01" + b"CURVE".ljust(52, b"\0")
noise = random.Random(1)
longest = 0
for start in (b"", greeting[:10], greeting) * 10:
    reply = b""
    with socket.create_connection((broker.hostname, broker.port), 30) as line, contextlib.suppress(OSError):
        line.sendall(start + noise.randbytes(20_000))
        line.shutdown(socket.SHUT_WR)
        while more := line.recv(4096):
            reply += more
    longest = max(longest, len(reply))

sockets["the whole ticket"].poll(60_000)
heard = [name for name, caller in sockets.items() if caller.poll(300)]
print(json.dumps({"heard": heard, "bytes_beyond_the_greeting": max(longest - len(greeting), 0)}))
context.destroy(linger=0)
