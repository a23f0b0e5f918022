"""Runs ONNX networks."""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parents[2]
_CPU, _DIRECTML = "CPUExecutionProvider", "DmlExecutionProvider"
_ACCELERATORS = "CUDAExecutionProvider", "ROCMExecutionProvider", "MIGraphXExecutionProvider", _DIRECTML
_COREML = "CoreMLExecutionProvider"  # which every Mac offers, so that having it is no choice of the user's
_BAND_CELLS, _BAND_BLOCKS = 1 << 18, 6 << 13  # bound the activations' memory on large pictures
_LARGEST_KEPT = 8 << 20  # bytes of input; after a larger run, the arena gives its memory back
_DIRECTML_TURN = threading.Lock()  # DirectML allows no concurrent `Run`


class Session:
    """One network, on an accelerator for as long as that works, and otherwise on the CPU.

    ONNX Runtime's own fallback is off, because it prints to stdout, where the video may be going.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.is_relative_to(_PACKAGE):  # a job needs few of the package's own, and those are sound
            _ = self._on_cpu

    @cached_property
    def _on_cpu(self) -> Any:
        return _open(self._path.read_bytes(), [])

    @cached_property
    def _accelerated(self) -> tuple[Any, AbstractContextManager] | None:
        """With the lock that a run must hold."""
        wanted = (*_ACCELERATORS, *[_COREML] * (os.environ.get("VIDEODEBLOCK_COREML") == "1"))
        if offered := [provider for provider in _runtime().get_available_providers() if provider in wanted]:
            turn = _DIRECTML_TURN if _DIRECTML in offered else nullcontext()
            with suppress(Exception):  # ONNX Runtime's errors share no narrower base
                return _open(self._path.read_bytes(), offered), turn
        return None

    def run(self, **inputs: np.ndarray) -> list[np.ndarray]:
        if accelerated := self._accelerated:
            session, turn = accelerated
            with suppress(Exception), turn:
                return session.run(None, inputs)
            self._accelerated = None
        options = _runtime().RunOptions()
        if sum(given.nbytes for given in inputs.values()) > _LARGEST_KEPT:
            options.add_run_config_entry("memory.enable_memory_arena_shrinkage", "cpu:0")
        return self._on_cpu.run(None, inputs, options)

    def run_in_bands(self, cells: np.ndarray, overlap: int) -> list[np.ndarray]:
        """The same as one run, if the network sees no farther than `overlap`. Bands hold whole blocks."""
        band, parts = max(_BAND_CELLS // cells.shape[1] // 4 * 4, 64), []
        for top in range(0, len(cells), band):
            start = max(top - overlap, 0)
            given = cells[start : top + band + overlap]
            answers = [(answer, len(given) // len(answer)) for [answer] in self.run(cells=given[None])]
            parts.append([answer[(top - start) // step : (top - start + band) // step] for answer, step in answers])
        return parts[0] if len(parts) == 1 else list(map(np.concatenate, zip(*parts)))

    def weigh_in_bands(self, own: np.ndarray, others: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each band's first row, with a trust network's weights and context. It sees one block far."""
        band = max(_BAND_BLOCKS // (own.shape[1] * max(len(others), 6)), 16)
        for top in range(0, len(own), band):
            given, skipped = slice(max(top - 1, 0), top + band + 1), min(top, 1)
            answers = self.run(own=own[None, given], others=np.ascontiguousarray(others[:, given]))
            weights, [context] = (np.ascontiguousarray(answer[:, skipped : skipped + band]) for answer in answers)
            yield top, weights, context


@cache
def _runtime() -> Any:
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # read at the import, which would write a device id
    import onnxruntime  # slow to import, and only this method needs it

    onnxruntime.disable_telemetry_events()  # for Windows, and for a program that imported it before us
    # One arena serves all networks. In glibc's heap their aligned buffers leave holes as large as all that is in use.
    memory = onnxruntime.OrtMemoryInfo(
        "Cpu", onnxruntime.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, onnxruntime.OrtMemType.DEFAULT
    )
    with suppress(Exception):  # the program has registered its own
        onnxruntime.create_and_register_allocator(
            memory, onnxruntime.OrtArenaCfg({"max_power_of_two_extend_bytes": 16 << 20})
        )
    return onnxruntime


def _open(network: bytes, accelerators: list[str]) -> Any:
    runtime = _runtime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # frames run side by side instead
    options.log_severity_level = 4
    options.enable_mem_pattern = options.enable_cpu_mem_arena = False  # or each network keeps its own peak
    options.add_session_config_entry("session.use_env_allocators", "1")
    session = runtime.InferenceSession(network, options, providers=[*accelerators, _CPU], enable_fallback=False)
    session.disable_fallback()
    return session
