"""Clips woven to fields and coded, and the deinterlacers that restorers use on them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

import videodeblock as vd
from measuring.cases import MPEG_CASES, Planes, encode, frame_psnrs, read_planes, weave
from measuring.peers import Peer, planes_from
from videodeblock.evaluate.metrics import flicker

FIELD_CASES = {
    "mpeg2": MPEG_CASES["interlaced"],
    "h264": "-c:v libx264 -crf 26 -flags +ildct+ilme -top 1 -f mpegts",
    "fine": "-c:v mpeg2video -q:v 3 -flags +ildct+ilme -top 1 -g 15 -bf 2 -f mpegts",
}
DEINTERLACERS = {
    peer.name: peer
    for peer in (Peer("bwdif", (0,), lambda _: 0, "bwdif=send_field:tff"), Peer("QTGMC", (0,), lambda _: 0))
}


def judge(case: str, clip: Path, methods: Sequence[str], folder: Path) -> list[tuple[float, float, float, float]]:
    """For each method: its gain over bwdif in luma, in chroma and in its worst frame, and its flicker."""
    originals, stream = read_planes(clip), folder / f"{clip.stem}.fields-{case}"
    originals = originals[: len(originals) // 2 * 2]
    if not stream.exists():
        encode(weave(originals, list(range(len(originals)))), FIELD_CASES[case], folder / "partial").replace(stream)
    base, found = frame_psnrs(_deinterlaced("bwdif", stream, len(originals)), originals), []
    for method in methods:
        frames = _deinterlaced(method, stream, len(originals))
        gains, errors = (
            frame_psnrs(frames, originals) - base,
            [np.float32(a[0]) - b[0] for a, b in zip(frames, originals)],
        )
        found.append((*gains.mean(axis=0), gains[:, 0].min(), np.mean(list(map(flicker, errors[1:], errors)))))
    return found


def _deinterlaced(method: str, stream: Path, count: int) -> list[Planes]:
    if peer := DEINTERLACERS.get(method):
        return planes_from(peer.command(0, stream, count, False, None))
    with vd.open(stream) as clip:
        return [frame.planes for frame in clip.restore(preset=method).deinterlace("bob")]
