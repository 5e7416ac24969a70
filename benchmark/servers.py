"""The servers that some jobs need, on loopback."""

import contextlib
import dataclasses
import json
import os
import pathlib
import socket
import socketserver
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator

KEYS = {"AWS_ACCESS_KEY_ID": "benchmark", "AWS_SECRET_ACCESS_KEY": "benchmark", "AWS_EC2_METADATA_DISABLED": "true"}


def get(url: str) -> str:
    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url).read().decode()


def wait_until(is_ready: Callable[[], bool], what: str) -> None:
    for _ in range(300):
        with contextlib.suppress(OSError):
            if is_ready():
                return
        time.sleep(0.1)
    sys.exit(f"{what} did not start")


def start(stack: contextlib.ExitStack, *command: object, environment: dict[str, str]) -> pathlib.Path:
    """Gives its log. That is a file, since a server would stall on a pipe that nobody reads."""
    log = pathlib.Path(stack.enter_context(tempfile.TemporaryDirectory())) / "log"
    with log.open("w") as sink:
        process = subprocess.Popen(list(map(str, command)), stderr=sink, env=os.environ | environment)
    stack.enter_context(process)
    stack.callback(process.terminate)
    return log


@contextlib.contextmanager
def cluster(fletch: pathlib.Path, cores: int = 1, **environment: str) -> Iterator[str]:
    """A scheduler and two executors with so many cores each. Gives the scheduler's URL."""
    with contextlib.ExitStack() as stack:
        ports = ["--listen", "127.0.0.1:0", "--cluster-listen", "127.0.0.1:0"]
        log = start(stack, fletch, "scheduler", *ports, environment=environment)
        wait_until(lambda: "\n" in log.read_text(), "the scheduler")
        addresses = json.loads(log.read_text().splitlines()[0])
        for _ in range(2):
            flags = ["--join", addresses["cluster_listen"], "--cores", cores]
            start(stack, fletch, "executor", *flags, environment=environment)
        url = f"http://{addresses['listen']}"
        wait_until(lambda: len(json.loads(get(f"{url}/api/executors"))) == 2, "an executor")
        yield url


def received_bytes(url: str) -> int:
    """All that executors have sent to this scheduler."""
    lines = get(f"{url}/metrics").splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("fletch_received_bytes_total"))


@dataclasses.dataclass
class Store:
    environment: dict[str, str]
    sent: list[int]

    def take_bytes(self) -> int:
        """What it has sent since the last call, headers included."""
        total, self.sent[:] = sum(self.sent), []
        return total


@contextlib.contextmanager
def object_store(program: pathlib.Path, bucket: pathlib.Path) -> Iterator[Store]:
    """An S3 server over a folder, behind a relay that counts its bytes."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()
    sent: list[int] = []

    def pass_on(source: socket.socket, target: socket.socket, counts: list[int]) -> None:
        with contextlib.suppress(OSError):
            while chunk := source.recv(1 << 20):
                counts.append(len(chunk))
                target.sendall(chunk)
            target.shutdown(socket.SHUT_WR)

    class Relay(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with socket.create_connection(address) as server:
                threading.Thread(target=pass_on, args=(self.request, server, []), daemon=True).start()
                pass_on(server, self.request, sent)

    class Server(socketserver.ThreadingTCPServer):
        daemon_threads, request_queue_size = True, 256

    with contextlib.ExitStack() as stack:
        start(stack, program, f"{address[0]}:{address[1]}", bucket.parent, bucket.name, environment=KEYS)
        wait_until(lambda: socket.create_connection(address).close() is None, "the S3 server")
        relay = stack.enter_context(Server(("127.0.0.1", 0), Relay))
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        stack.callback(relay.shutdown)
        yield Store(KEYS | {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{relay.server_address[1]}"}, sent)
