"""The sweep: every codec from its finest setting to its coarsest, on natural, drawn and screen content."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from training.material.codecs import CODECS, originals_for, write_stream
from training.material.scenes import read_clip
from training.material.screens import SCREENS, filter_source

import videodeblock as vd
from videodeblock.core.frame import working_planes

HIGHEST_PSNR = 50
MOST_LOST_BY_A_CLIP, MOST_LOST_BY_A_FRAME = 0.02, 0.2

_LENGTH, _HEIGHT, _WIDTH = 16, 144, 176
_FRAMES_OF_A_LARGE_SIZE = 3


class Cell(NamedTuple):
    codec: str
    level: float
    content: str


def contents(clips: Sequence[Path], seed: int) -> dict[str, np.ndarray]:
    """A part of each clip, each kind of screen made from one of them, and FFmpeg's test pattern, also enlarged."""
    rng = np.random.default_rng([5, seed])
    found = {clip.stem: _part(read_clip(clip), rng) for clip in clips}
    films = list(found.values())
    for screen in dict.fromkeys(SCREENS):
        found[screen.__name__] = screen(lambda: films[rng.integers(len(films))].copy(), rng)
    for zoom in (1, 4):
        graph = f"testsrc2=s={_WIDTH // zoom}x{_HEIGHT // zoom},scale={_WIDTH}:{_HEIGHT}:flags=neighbor"
        found[f"testsrc2×{zoom}"] = filter_source(graph, _LENGTH)
    return found


def _part(clip: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    clip = np.pad(clip[:_LENGTH], [(0, max(_LENGTH - len(clip), 0)), (0, 0), (0, 0), (0, 0)], "reflect")
    if clip.shape[1] < _HEIGHT or clip.shape[2] < _WIDTH:
        clip = np.stack([cv2.resize(frame, (_WIDTH, _HEIGHT)) for frame in clip])
    top, left = (int((side - own) * rng.uniform(0.25, 0.75)) for side, own in zip(clip.shape[1:3], (_HEIGHT, _WIDTH)))
    return clip[:, top : top + _HEIGHT, left : left + _WIDTH].astype(np.float32)


def cells(names: Sequence[str], levels: int) -> Iterator[Cell]:
    for name, codec in CODECS.items():
        for level in np.linspace(0, 1, levels if codec.at_level else 1).tolist() if codec.is_at_hand else ():
            yield from (Cell(name, level, content) for content in names)


def measure_cell(cell: Cell, video: np.ndarray, methods: Sequence[str], folder: Path) -> tuple[np.ndarray, np.ndarray]:
    """Luma's PSNR in each decoded frame, and what each method gains in each."""
    codec, path = CODECS[cell.codec], folder / "sweep.stream"
    originals = originals_for(codec, video[: _FRAMES_OF_A_LARGE_SIZE if codec.size and codec.size[0] > 200 else None])
    write_stream(originals, codec, cell.level, path)

    def psnrs(clip: vd.Clip) -> np.ndarray:
        is_whole = len(clip) == len(originals)  # Theora leaves out a frame that repeats the one before
        pairs = ((frame, originals[frame.index if is_whole else round(25 * frame.time)]) for frame in clip)
        errors = [
            np.square(working_planes(ours)[0] - working_planes(true)[0].astype(float)).mean() for ours, true in pairs
        ]
        return -10 * np.log10(np.maximum(np.divide(errors, 255**2), 10 ** (-HIGHEST_PSNR / 10)))

    with vd.open(path) as clip:
        before = psnrs(clip)
        return before, np.array([psnrs(clip.restore(method=method, threads=1)) - before for method in methods])


def loses(gains: np.ndarray) -> bool:
    """Of one method's frames in one cell."""
    return bool(gains.mean() < -MOST_LOST_BY_A_CLIP or gains.min() < -MOST_LOST_BY_A_FRAME)
