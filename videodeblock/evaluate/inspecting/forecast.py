"""The likely time and output size of each preset, from a trial on a small crop."""

import time
from collections.abc import Sequence
from dataclasses import replace

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.iterated import IteratedClip
from videodeblock.clip.restoration import Restoration
from videodeblock.clip.restored import RestoredClip
from videodeblock.core.frame import Frame
from videodeblock.media.output.encoding.codecs import choose_encoding
from videodeblock.media.output.encoding.encoder import Encoder
from videodeblock.media.output.encoding.quality import default_curve, level_on, tuning
from videodeblock.methods.registry import PRESETS

_CROP = 192, 256
_KEY_INTERVAL = 100


def forecast(clip: FileClip, run: Sequence[Frame], bars: Sequence[int], threads: int) -> dict[str, dict[str, float]]:
    """For each preset: seconds with this many threads, and bytes of H.264 video. Bars take time, but no bytes."""
    alike = (frame for frame in run if frame.planes[0].shape == run[0].planes[0].shape)
    crops = IteratedClip((_crop(clip.findings.describe(frame)) for frame in alike), clip.findings)
    video, first, frames = clip.video, crops.frame(0), clip.probe.expected_frames
    scale = frames * video.width * video.height / first.planes[0].size
    shown = (1 - sum(bars[:2]) / video.height) * (1 - sum(bars[2:]) / video.width) if _is_large(run[0]) else 1
    video, forecasts = replace(video, width=first.width, height=first.height), {}
    for preset in PRESETS:
        restoration = Restoration(preset)
        with RestoredClip(crops, restoration, 1) as warm_up:  # loads the kernels
            warm_up.frame(0)
        with RestoredClip(crops, restoration, threads) as cleaned:
            restored = list(cleaned)
        encoding = choose_encoding("h264", video, tuning("h264", "fidelity", restoration.is_fast), {})
        encoding = encoding.at_level(level_on(default_curve("h264") or (), clip.findings.step))
        started, encoder = time.thread_time(), Encoder(encoding, 1)
        sizes = [len(packet.data) for frame in [*restored, None] for packet in encoder.encode(frame)]
        seconds = (
            time.thread_time() - started + sum(each.cleaning.seconds for each in restored if each.cleaning)
        ) / len(restored)
        size = shown * (sizes[0] / min(_KEY_INTERVAL, frames) + sum(sizes[1:]) / len(restored))
        forecasts[preset] = {"seconds": round(seconds * scale / threads, 1), "video_bytes": round(size * scale)}
    return forecasts


def _is_large(frame: Frame) -> bool:
    return frame.height >= _CROP[0] + 32 and frame.width >= _CROP[1] + 32


def _crop(frame: Frame) -> Frame:
    """The middle of the frame, in whole macroblocks, with its quantization."""
    if not _is_large(frame):
        return frame
    corner = [(full - side) // 64 * 32 for full, side in zip((frame.height, frame.width), _CROP)]
    quantization, layout = frame.quantization, frame.layout
    factors = [*layout.factors, (1, 1)]
    areas = [
        tuple(slice(start // factor, (start + side) // factor) for start, side, factor in zip(corner, _CROP, pair))
        for pair in factors
    ]
    if quantization:
        margin = quantization.margin
        planes = []
        for known, area, grid in zip(
            quantization.planes, areas, layout.grids(_CROP[0] + margin[0], _CROP[1] + margin[1])
        ):
            blocks = tuple(slice(side.start // 8, side.start // 8 + count) for side, count in zip(area, grid))
            by_block = {name: getattr(known, name)[blocks].copy() for name in ("table_index", "modes", "levels")}
            planes.append(replace(known, **by_block))
        quantization = replace(quantization, planes=tuple(planes))
    return replace(
        frame,
        planes=tuple(plane[area].copy() for plane, area in zip(frame.planes, areas)),
        quantization=quantization,
        source=None,
    )
