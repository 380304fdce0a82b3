"""The floor: how fast bare ZeroMQ wakes processes in lock step, with no radio, algorithm or record.

python benchmarks/floor.py [PROCESSES] [ROUNDS]
"""

import gc
import json
import multiprocessing
import resource
import sys
import tempfile
import time
from multiprocessing.synchronize import Event

import msgpack
import zmq

_PAYLOAD = bytes(24)
_INBOX = [_PAYLOAD] * 10  # about what a node hears in a step of `hello`
_PATIENCE_MS = 60_000


def _echo(endpoint: str) -> None:
    with zmq.Context() as context, context.socket(zmq.DEALER) as line:
        line.rcvtimeo = _PATIENCE_MS
        line.connect(endpoint)
        line.send(b"here")
        for wake in iter(line.recv, b""):
            turn, _ = msgpack.unpackb(wake)
            line.send(msgpack.packb((turn, (_PAYLOAD,))))


def _conduct(endpoint: str, listening: Event, processes: int, rounds: int) -> None:
    with zmq.Context() as context, context.socket(zmq.ROUTER) as hub:
        hub.backlog, hub.rcvtimeo = processes, _PATIENCE_MS
        hub.bind(endpoint)
        began = time.perf_counter()
        listening.set()
        names = [hub.recv_multipart()[0] for _ in range(processes)]
        started = time.perf_counter()
        send, receive, more = hub.send, hub.recv, int(zmq.SNDMORE)
        for turn in range(rounds):
            for name in names:
                send(name, more)
                send(msgpack.packb((turn, _INBOX)))
            for _ in range(processes):
                receive()
                msgpack.unpackb(receive())
        rate = processes * rounds / (time.perf_counter() - started)
        for name in names:
            hub.send_multipart((name, b""))
    print(json.dumps({"startup_s": started - began, "wakeups_per_s": rate}), flush=True)


def main(processes: int = 320, rounds: int = 100) -> None:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    forks = multiprocessing.get_context("fork")
    gc.freeze()
    with tempfile.TemporaryDirectory() as folder:
        endpoint, listening = f"ipc://{folder}/hub", forks.Event()
        conductor = forks.Process(target=_conduct, args=(endpoint, listening, processes, rounds))
        conductor.start()
        if not listening.wait(_PATIENCE_MS / 1_000):
            sys.exit("The floor's hub did not start.")
        echoes = [forks.Process(target=_echo, args=(endpoint,)) for _ in range(processes)]
        for echo in echoes:
            echo.start()
        for process in (conductor, *echoes):
            process.join()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
