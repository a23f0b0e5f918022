"""Judges a deinterlacer on the held-out material: whole frames against the originals, and over FFmpeg's bwdif."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from training.deinterlacer.data import kept
from training.deinterlacer.samples import fields_of
from training.deinterlacer.scenes import FIELDS
from training.deinterlacer.streams import FIELD_TOOLS, Woven, code_fields, to_frames, woven_scene
from training.material.scenes import Material, read_clip
from videodeblock.core.frame import Frame
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.output.encoding.compress import REPEATABLE_X264, fixed_quantizer
from videodeblock.media.pixels import planes_of, to_av
from videodeblock.methods.deinterlacer.model import Deinterlacer

_MPEG2 = FIELD_TOOLS | {"g": 15, "bf": 2}
CASES = {
    "mpeg2": ("yuv420p", True, "mpeg2video", _MPEG2 | fixed_quantizer(12) | {"non_linear_quant": 1}),
    "h264": ("yuv420p", True, "libx264", FIELD_TOOLS | {"crf": 26, "x264-params": REPEATABLE_X264}),
    "fine": ("yuv422p", False, "mpeg2video", _MPEG2 | fixed_quantizer(3)),
}
_HEIGHT, _WIDTH = 224, 320
_FLOOR = 0.1  # of squared errors, since a still scene may come out exact


def held_out(material: Material, work: Path, restorer: str, scenes: int) -> Iterator[tuple[str, Woven]]:
    """The middle of each clip in each case, and scenes like those of training."""
    folder = work / "field-validation"
    for clip in material.clips:
        for case in CASES:
            yield case, kept(folder / f"{clip.stem}-{case}-{restorer}.pickle", partial(_coded, clip, case, restorer))
    for number in range(scenes):
        yield (
            "scenes",
            kept(folder / f"{number}.pickle", partial(woven_scene, material, np.random.default_rng([6, number]))),
        )


def _coded(clip: Path, case: str, restorer: str) -> Woven:
    video, (layout, top_first, codec, options) = read_clip(clip)[:FIELDS], CASES[case]
    top, left = (max(side - most, 0) // 4 * 2 for side, most in zip(video.shape[1:], (_HEIGHT, _WIDTH)))
    originals = to_frames(np.float32(video[:, top : top + _HEIGHT, left : left + _WIDTH]), layout)
    return code_fields(case, originals, top_first, codec, options, restorer)


def bwdif(frames: Sequence[Frame], top_first: bool) -> list[Sequence[np.ndarray]]:
    pictures = list(map(to_av, frames))
    graph = FilterGraph(f"bwdif=mode=send_field:parity={'tff' if top_first else 'bff'}", pictures[0])
    return [
        planes_of(whole)[0] for number, picture in enumerate([*pictures, None]) for whole in graph.push(picture, number)
    ]


def deinterlaced(model: Deinterlacer, woven: Woven) -> list[Sequence[np.ndarray]]:
    fields = fields_of(woven)
    return [fields[number].to_frame(model.planes(fields, number), None).planes for number in sorted(fields)]


def gains(shown: list[Sequence[np.ndarray]], woven: Woven) -> list[float]:
    """In dB over bwdif on the decoded frames: luma, chroma, luma's flicker, and luma in the worst frame."""
    squares = []
    for frames in (bwdif(woven.decoded, woven.top_first), shown):
        luma, *chroma = (
            np.float32([planes[at] for planes in frames]) - [true.planes[at] for true in woven.originals]
            for at in range(3)
        )
        errors = luma, np.concatenate(chroma, 1), np.diff(luma, axis=0)
        squares.append([np.square(error).mean((1, 2)) + _FLOOR for error in errors])
    each = [10 * np.log10(before / after) for before, after in zip(*squares)]
    return [*(float(gain.mean()) for gain in each), float(each[0].min())]


def report(model: Deinterlacer, cases: Iterator[tuple[str, Woven]]) -> str:
    rows = defaultdict(list)
    for case, woven in cases:
        rows[case].append(gains(deinterlaced(model, woven), woven))
    lines = []
    for case, of_clips in rows.items():
        (luma, chroma, flicker, _), (least, _, _, worst) = np.mean(of_clips, 0), np.min(of_clips, 0)
        lines.append(
            f"  {case:7} luma {luma:+.3f}, chroma {chroma:+.3f}, flicker {flicker:+.3f}, "
            f"worst clip {least:+.2f}, worst frame {worst:+.2f}"
        )
    return "\n".join(lines)
