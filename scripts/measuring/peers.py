"""Other tools' filters, and their strengths."""

import io
import json
import math
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import av
import numpy as np

import videodeblock as vd
from measuring.cases import Case, Planes, frame_psnrs

_SCRIPT = Path(__file__).with_name("vapoursynth_peers.py")
_QPS = range(1, 64)


@dataclass(frozen=True)
class Peer:
    name: str
    strengths: Sequence[float]
    guess: Callable[[float], float]
    """A likely strength for a quantizer step."""
    graph: str | None = None
    """FFmpeg's filter; None for VapourSynth's."""

    def usual_strength(self, step: float) -> float:
        return min(self.strengths, key=lambda strength: abs(strength - self.guess(step)))

    def command(self, strength: float, stream: Path, frames: int, interlaced: bool, threads: int | None) -> list[str]:
        """It writes Y4M to its standard output. Interlaced video is filtered field by field."""
        if self.graph:
            graph = self.graph.format(strength)
            graph = f"il=l=d:c=d,{graph},il=l=i:c=i" if interlaced else graph
            output = f"-frames:v {frames} -fps_mode passthrough -f yuv4mpegpipe -".split()
            return ["ffmpeg", "-v", "error", "-nostdin", "-i", f"file:{stream}", "-vf", graph, *output]
        given = {"peer": self.name, "strength": strength, "stream": stream.resolve(), "frames": frames}
        given |= {"interlaced": int(interlaced), "threads": threads or 0}
        arguments = [word for key, value in given.items() for word in ("--arg", f"{key}={value}")]
        return ["vspipe", "--container", "y4m", *arguments, str(_SCRIPT), "-"]


PEERS = {
    peer.name: peer
    for peer in (
        Peer("Degrain3", (100, 150, 220, 330, 500, 750, 1100, 1700, 2500, 3800), lambda step: 35 * step),
        Peer("V-BM3D", (1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 16, 22, 32), lambda step: step / 3),
        Peer("Deblock", range(16, 61, 3), lambda step: 20 + 2 * math.log2(step)),
        Peer("spp=6", _QPS, lambda step: step / 4.5, "spp=6:qp={}"),
        Peer("spp=3", _QPS, lambda step: step / 4.5, "spp=3:qp={}"),
        Peer("fspp", _QPS, lambda step: step / 4.5, "fspp=5:qp={}"),
        Peer("pp7", _QPS, lambda step: step / 4.5, "pp7=qp={}"),
        Peer("deblock", (0,), lambda _: 0, "deblock=filter=weak:block=8"),
    )
}


@cache
def _second_frame(stream: Path) -> vd.Frame:
    return next(vd.decode(stream, frames="1:2"))


def filtered(peer: Peer, strength: float, case: Case, threads: int | None) -> list[Planes]:
    command = peer.command(strength, case.stream, len(case.originals), _second_frame(case.stream).interlaced, threads)
    return planes_from(command)


def planes_from(command: list[str]) -> list[Planes]:
    done = subprocess.run(command, capture_output=True)
    if done.returncode:
        raise SystemExit(f"failed: {' '.join(command)}\n{done.stderr.decode()}")
    with av.open(io.BytesIO(done.stdout)) as container:
        return [
            tuple(np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width] for plane in frame.planes)
            for frame in container.decode(video=0)
        ]


def best_strength(peer: Peer, case: Case, threads: int | None) -> tuple[float, np.ndarray]:
    """The strength whose luma is nearer to the original than its two neighbours', and its frames' PSNRs.

    FFmpeg's filters keep their usual strength. The scores are kept beside the stream for the next run.
    """
    # On some systems Deblock and deblock would be one file.
    record = case.stream.with_name(f"{case.stream.name}.{'ffmpeg' if peer.graph else 'vs'}-{peer.name}.json")
    scores = json.loads(record.read_text()) if record.exists() else {}

    def luma(strength: float) -> float:
        if str(strength) not in scores:
            scores[str(strength)] = frame_psnrs(filtered(peer, strength, case, threads), case.originals).tolist()
            record.write_text(json.dumps(scores))
        return float(np.mean(scores[str(strength)], axis=0)[0])

    strength = peer.usual_strength(_second_frame(case.stream).quantization.typical_step)
    while True:
        at = peer.strengths.index(strength)
        better = max([strength, *(() if peer.graph else peer.strengths[max(at - 1, 0) : at + 2])], key=luma)
        if better == strength:
            return strength, np.array(scores[str(strength)])
        strength = better
