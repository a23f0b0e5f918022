"""Times whole processes. Memory and CPU time are read with wait4, so this needs a POSIX system."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

VIDEODEBLOCK = [sys.executable, "-m", "videodeblock"]
# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import os, sys
quiet = [(os.POSIX_SPAWN_OPEN, 2, os.devnull, os.O_WRONLY, 0)]
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet), 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
sys.exit(status != 0)
"""


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float
    """At its peak."""


def measure(*command: object) -> Cost:
    """Runs a command, and reads its standard output to the end."""
    started = time.perf_counter()
    launched = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    with subprocess.Popen(launched, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        while os.read(process.stdout.fileno(), 1 << 20):
            pass
        usage = process.stderr.read()
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    cpu_seconds, peak = map(float, usage.split())
    return Cost(time.perf_counter() - started, cpu_seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6)


def print_table(header: list[str], rows: list[list[object]]) -> None:
    """As Markdown."""
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)
