"""A real scheduler and executor on loopback, and a link to them that can be cut."""

import contextlib
import json
import os
import socket
import ssl
import subprocess
import threading
import time
import urllib.request
from pathlib import Path

import trustme
from adbc_driver_flightsql import dbapi

REPOSITORY = Path(__file__).parents[2]
FLIGHTS = REPOSITORY / "examples/flights/data/flights.csv.gz"
FLETCH = Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target")).resolve() / "debug/fletch-under-test"
# Only there so that a hang fails a test. Nothing is timed against it.
PATIENCE = 240


def wait_for(look):
    deadline = time.monotonic() + PATIENCE
    while not (found := look()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def fletch(folder, *arguments):
    return subprocess.run([FLETCH, *arguments], cwd=folder, env={}, capture_output=True, text=True, timeout=PATIENCE)


class Cluster:
    def __init__(self, folder, *flags, token=None, tls=False, program=FLETCH):
        self.folder, self.token, self.flags, self.program = folder, token, list(flags), program
        self.authority = trustme.CA() if tls else None
        self.port = self.cluster_port = 0
        if tls:
            issued = self.authority.issue_cert("127.0.0.1")
            issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
            issued.private_key_pem.write_to_path(folder / "key.pem")
            self.flags += ["--tls-cert", "cert.pem", "--tls-key", "key.pem"]

    def __enter__(self):
        self.start_scheduler()
        self.executor = self.start("executor", "--join", f"127.0.0.1:{self.cluster_port}", "--work-dir", "work")
        return self

    def __exit__(self, *_):
        for process in (self.executor, self.scheduler):
            process.kill()
            process.wait()
        assert all("panicked" not in log.read_text() for log in self.folder.glob("*.log"))

    def start(self, command, *flags):
        with (self.folder / f"{command}.log").open("w") as log:
            variables = {"FLETCH_TOKEN": self.token} if self.token else {}
            return subprocess.Popen([self.program, command, *flags], cwd=self.folder, env=variables, stderr=log)

    def start_scheduler(self):
        addresses = ["--listen", f"127.0.0.1:{self.port}", "--cluster-listen", f"127.0.0.1:{self.cluster_port}"]
        self.scheduler = self.start("scheduler", *addresses, *self.flags)

        def listening():
            log = (self.folder / "scheduler.log").read_text()
            assert self.scheduler.poll() is None, log
            return next((json.loads(line) for line in log.split("\n")[:-1] if '"listening"' in line), None)

        line = wait_for(listening)
        self.port, self.cluster_port = (int(line[key].split(":")[1]) for key in ("listen", "cluster_listen"))

    def restart_scheduler(self):
        self.scheduler.kill()
        self.scheduler.wait()
        self.start_scheduler()

    def get(self, route):
        context = ssl.create_default_context(cadata=self.roots.decode()) if self.authority else None
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
        )
        opener.addheaders = [("Authorization", f"Bearer {self.token}")] if self.token else []
        with opener.open(f"{'https' if self.authority else 'http'}://127.0.0.1:{self.port}{route}") as reply:
            return reply.read().decode()

    def last_job(self):
        return json.loads(self.get("/api/jobs"))[0]

    def running_jobs(self):
        return sum(job["state"] == "running" for job in json.loads(self.get("/api/jobs")))

    def sessions(self):
        lines = self.get("/metrics").splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("fletch_sessions "))

    @property
    def roots(self):
        return self.authority and self.authority.cert_pem.bytes()

    def uri(self, port=None):
        return f"{'grpc+tls' if self.authority else 'grpc'}://127.0.0.1:{port or self.port}"

    def adbc(self, port=None, **options):
        if self.token and not options:
            options["adbc.flight.sql.authorization_header"] = f"Bearer {self.token}"
        if self.authority:
            options["adbc.flight.sql.client_option.tls_root_certs"] = self.roots.decode()
        return dbapi.connect(self.uri(port), db_kwargs=options, autocommit=True)


def rows(connection, sql, *parameters):
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters or None)
        return cursor.fetchall()


def value(connection, sql, *parameters):
    [(only,)] = rows(connection, sql, *parameters)
    return only


class Relay:
    def __init__(self, target):
        self.target, self.ends, self.connections = target, [], 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.port = self.listener.getsockname()[1]
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        while True:
            near, _ = self.listener.accept()
            far = socket.create_connection(("127.0.0.1", self.target))
            self.ends += [near, far]
            self.connections += 1
            for pair in ((near, far), (far, near)):
                pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self.pump, args=pair, daemon=True).start()

    @staticmethod
    def pump(source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def cut(self):
        """Closes the connections so far, and gives their clients a moment to notice."""
        for end in self.ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
        time.sleep(0.5)
