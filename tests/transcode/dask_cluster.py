"""A real Dask scheduler and workers, on loopback only."""

import json
import os
import subprocess
import sys
import time


class Cluster:
    def __init__(self, folder):
        self._folder, self._processes = folder, []
        self._start(
            "scheduler",
            "--port",
            "0",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            folder / "scheduler.json",
        )
        deadline = time.monotonic() + 60
        while not hasattr(self, "address"):
            try:
                self.address = json.loads((folder / "scheduler.json").read_text())["address"]
            except (OSError, ValueError):
                assert time.monotonic() < deadline, "the scheduler did not start"
                time.sleep(0.05)

    def add_worker(self, *options):
        return self._start(
            "worker", self.address, "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0", *options
        )

    def _start(self, role, *options):
        command = [sys.executable, "-m", "dask", role, "--host", "127.0.0.1", "--no-dashboard", *map(str, options)]
        environment = {**os.environ, "OPENCV_FOR_THREADS_NUM": "1"}
        self._processes.append(
            subprocess.Popen(
                command, cwd=self._folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
        )
        return self._processes[-1]

    def close(self):
        for process in reversed(self._processes):
            process.kill()
            process.wait()
