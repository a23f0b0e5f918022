"""ONNX Runtime's habits. No accelerator is at hand, so its sessions are stood in for where one is needed."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from media_files import CLIPS

from videodeblock.methods.learned import sessions
from videodeblock.methods.learned.model import WEIGHTS

NETWORK = WEIGHTS / "fast-anchors-luma.onnx"
CELLS = np.random.default_rng(0).integers(0, 256, (1, 8, 8, 48), np.uint8)


@pytest.fixture
def offer(monkeypatch):
    """Offers a provider. `create` and `run` take the place of the native calls, inside ONNX Runtime's own wrapper."""
    runtime = sessions._runtime()
    native = runtime.InferenceSession._create_inference_session

    def offer(provider, create=lambda: None, run=lambda: None):
        class Accelerated:
            def __init__(self, on_cpu):
                self.on_cpu = on_cpu

            def __getattr__(self, name):
                return getattr(self.on_cpu, name)

            def run(self, *arguments):
                run()
                return self.on_cpu.run(*arguments)

        def create_session(self, providers, *_):
            native(self, ["CPUExecutionProvider"], None)
            if providers[0] == provider:
                create()
                self._sess = Accelerated(self._sess)

        monkeypatch.setattr(runtime, "get_available_providers", lambda: [provider, "CPUExecutionProvider"])
        monkeypatch.setattr(runtime.InferenceSession, "_create_inference_session", create_session)

    return offer


@pytest.mark.parametrize("when", ["create", "run"])
def test_a_failing_gpu_gives_way_to_the_cpu_and_prints_nothing(offer, capfd, when):
    expected, failures = sessions.Session(NETWORK).run(cells=CELLS), []

    def fail():
        failures.append(when)
        raise RuntimeError if when == "create" else sessions._runtime().capi._pybind_state.EPFail

    offer("CUDAExecutionProvider", **{when: fail})
    session = sessions.Session(NETWORK)
    assert all(np.array_equal(session.run(cells=CELLS), expected) for _ in range(2))
    assert failures == [when] and capfd.readouterr().out == ""


@pytest.mark.parametrize(("provider", "overlaps"), [("DmlExecutionProvider", False), ("CUDAExecutionProvider", True)])
def test_accelerators_are_used_and_directml_by_one_thread_at_a_time(offer, provider, overlaps):
    inside, crowds = [], []

    def run():
        inside.append(None)
        time.sleep(0.05)
        crowds.append(len(inside))
        inside.pop()

    offer(provider, run=run)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda session: session.run(cells=CELLS), [sessions.Session(NETWORK) for _ in range(2)] * 2))
    assert len(crowds) == 4 and (max(crowds) > 1) == overlaps


@pytest.mark.parametrize("asked", ["", "1"])
def test_coreml_is_used_only_when_asked(offer, monkeypatch, asked):
    runs = []
    offer("CoreMLExecutionProvider", run=lambda: runs.append(None))
    monkeypatch.setenv("VIDEODEBLOCK_COREML", asked)
    sessions.Session(NETWORK).run(cells=CELLS)
    assert len(runs) == len(asked)


def test_no_telemetry_is_written(tmp_path):
    quiet = ("ORT_DISABLE_TELEMETRY", "CI", "GITHUB_ACTIONS", "XDG_CACHE_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in quiet} | {"HOME": str(tmp_path)}
    code = f"import videodeblock as vd; list(vd.restore({str(CLIPS / 'cat.mpg')!r}, preset='fast', frames=range(1)))"
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert not [path for path in tmp_path.rglob("*") if path.name.lower() in ("microsoft", "onnxruntime", "deviceid")]


def test_a_run_after_which_the_arena_shrinks_gives_the_same_answer(monkeypatch):
    session = sessions.Session(NETWORK)
    kept = session.run(cells=CELLS)
    monkeypatch.setattr(sessions, "_LARGEST_KEPT", 0)  # an error, unless the shared arena is in use
    assert all(np.array_equal(session.run(cells=CELLS), kept) for _ in range(2))
