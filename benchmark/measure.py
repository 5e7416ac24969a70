"""Runs programs, and takes their time and peak memory."""

import dataclasses
import json
import os
import subprocess
import sys
import tempfile
from typing import Any

# A child's peak memory starts at its parent's, so a bare interpreter stands between this process and the measured one.
LAUNCHER = """
import os, sys, time
if "PIN" in os.environ and hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(os.environ["PIN"])])
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
open(sys.argv[1], "w").write(f"{time.perf_counter() - start} {usage.ru_maxrss}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


@dataclasses.dataclass
class Run:
    seconds: float
    mebibytes: float
    result: Any


def measure(*command: object, environment: dict[str, str] | None = None) -> Run:
    """The command prints JSON. `PIN` in the environment confines it to that many processors."""
    os.sync()
    with tempfile.NamedTemporaryFile("r") as figures:
        line = [sys.executable, "-S", "-c", LAUNCHER, figures.name, *map(str, command)]
        done = subprocess.run(line, capture_output=True, text=True, env=os.environ | (environment or {}))
        if done.returncode:
            sys.exit(f"{command} failed:\n{done.stderr[-2000:]}")
        seconds, peak = map(float, figures.read().split())
    return Run(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), json.loads(done.stdout))
