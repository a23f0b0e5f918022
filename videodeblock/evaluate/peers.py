"""The deblockers of the system's FFmpeg, which PyAV's lacks."""

import re
import shutil
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.methods.spec import Step

PEERS = ("spp", "fspp", "pp7")


def peer_filter(step: Step) -> str:
    """The filter's text, once it is known that the system has it."""
    listed = (
        subprocess.run(["ffmpeg", "-hide_banner", "-filters"], capture_output=True).stdout
        if shutil.which("ffmpeg")
        else b""
    )
    if step.name.encode() not in listed.split():
        raise UsageError(f"{step.name} needs an ffmpeg program on the PATH that has this filter")
    if bad := [value for _, value in step.options if not re.fullmatch(r"-?[\w.]+", value)]:
        raise UsageError(f"the options of {step.name} are plain numbers or words, not {bad[0]!r}")
    return "=".join(filter(None, (step.name, ":".join(f"{key}={value}" for key, value in step.options))))


def run_peer(graph: str, path: Path, stream: int | None, ranges: Sequence[Sequence[int]], output: Path) -> float:
    """Writes the filtered frames of these ranges without loss, and returns the seconds that it took."""
    chosen = "+".join(f"between(n,{first},{stop - 1})" for first, stop in ranges)
    command = [
        "ffmpeg",
        "-v",
        "error",
        "-nostdin",
        "-y",
        "-noautorotate",
        "-protocol_whitelist",
        "file",
        "-export_side_data",
        "venc_params",
    ]
    command += [
        "-i",
        f"file:{path}",
        "-map",
        "0:V:0" if stream is None else f"0:{stream}",
        "-vf",
        f"select='{chosen}',{graph}",
    ]
    command += [
        "-frames:v",
        str(sum(stop - first for first, stop in ranges)),
        "-fps_mode",
        "passthrough",
        "-c:v",
        "rawvideo",
        "-f",
        "nut",
        f"file:{output}",
    ]
    started = time.perf_counter()
    done = subprocess.run(command, capture_output=True)
    if done.returncode:
        raise VideoDeblockError(f"ffmpeg failed on {graph}: {done.stderr.decode(errors='replace').strip()[-300:]}")
    return time.perf_counter() - started
