"""Takes over the chunks of a work folder of format 1, which holds only a hash of its job."""

import math
import os
import shutil
import zlib
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.finishing import Finishing
from videodeblock.clip.finished.scan.choice import choose_scan
from videodeblock.clip.restoration import Restoration
from videodeblock.core.frame import working_luma
from videodeblock.media.filters.conform import conform
from videodeblock.media.output.encoding.codecs import merge_options, usual_options
from videodeblock.media.output.encoding.compress import fixed_quantizer
from videodeblock.media.output.encoding.encoder import Encoder, decode_packets
from videodeblock.transcode.planning.plan import Plan
from videodeblock.transcode.request import Request
from videodeblock.transcode.resume.store import Chunk, ChunkStore

OPTIONS = {
    *("stream", "first", "stop", "start", "end", "method", "fallback", "strength", "deinterlace", "side_by_side"),
    *("codec", "crf", "encoder_option", "off"),
}
"""A command with any other is not one of that release's."""

_CRF_BY_STEP = {1: 1.5, 4: 7.5, 12: 11.5, 32: 17.3, 100: 24}
_CHECKED_FRAMES = 6
_GREATEST_ERROR = 16.0  # rms; cleaning and encoding change less, and a wrong header or frame more


def adopt(folder: Path, clip: FileClip, plan: Plan, request: Request, store: ChunkStore) -> Plan:
    """Puts the chunks that seem to be this job's into the empty store, and returns the plan to go on with."""
    landmarks: list[list[Any] | None] = []

    def parse(fields: dict[str, Any]) -> Chunk:
        if fields.pop("format") != 1 or fields.pop("job") is None:
            raise ValueError("not to be resumed")
        landmarks.append(fields.pop("resume_at"))
        return Chunk.from_fields({"counts": fields.pop("tally"), **fields})

    old = ChunkStore(folder, parse)
    if not old.chunks:
        return plan
    codec = request.container_and_codec[1]
    codec = "h264" if codec == "hevc" and not request.options["codec"] else codec
    begun = plan.as_begun(clip, _finishing(plan, request, clip), codec, None, {}).at_guessed_rate(clip.input.track)
    options = _encoder_options(begun, request, clip.findings.step)
    begun = replace(begun, encoding=replace(begun.encoding, options=options), aim=None, may_copy=False)
    chunks = _renumbered(old.chunks, landmarks, clip, begun)
    if not chunks or not _shows_the_input(old, clip, begun):
        return plan
    for number, chunk in enumerate(chunks):  # the originals stay, in case this run's options are mistyped
        try:
            os.link(old.path(number, ".packets"), store.path(number, ".packets"))
        except OSError:
            shutil.copyfile(old.path(number, ".packets"), store.path(number, ".packets"))
        store.commit(chunk)
    return begun


def _renumbered(chunks: list[Chunk], landmarks: list[list[Any] | None], clip: FileClip, plan: Plan) -> list[Chunk]:
    """None of them unless all landmarks hold. Format 1 did not count frames that were lost to damage."""
    renumbered, first, shift = [], plan.numbers.start, 0
    for chunk, landmark in zip(chunks, landmarks):
        if landmark is None:  # the last chunk
            stop = plan.numbers.stop
            if not 0 <= stop - chunk.stop - shift <= chunk.counts.damaged:
                return []
        else:
            number, packet, _, checksum = landmark
            if checksum is not None:
                nearby = clip.index.packets_of(number + shift, 100) if clip.has(number + shift) else []
                if packet not in nearby:
                    return []
                shift += nearby.index(packet)
                frame = clip.stated(number + shift)
                if zlib.crc32(frame.planes[0].data) != checksum and not chunk.counts.damaged:
                    return []
            stop = chunk.stop + shift
        renumbered.append(replace(chunk, first=first, stop=stop))
        first = stop
    fits = (
        chunks[0].size == (plan.video.width, plan.video.height) and 0 <= plan.numbers.start - chunks[0].first <= shift
    )
    return renumbered if fits and first <= plan.numbers.stop else []


def _shows_the_input(old: ChunkStore, clip: FileClip, plan: Plan) -> bool:
    """Whether the first packets decode, under the header that the output will have, to the input's pictures."""
    packets = list(islice(old.packets([0]), 3 * _CHECKED_FRAMES))
    found = list(islice(decode_packets(plan.encoding, Encoder(plan.encoding, 1).header, packets), _CHECKED_FRAMES))
    with replace(plan, restoration=Restoration("none")).chain(clip, plan.numbers, 1) as chain:
        expected = list(islice(chain.frames(plan.numbers.start), len(found)))
    errors = (
        working_luma(conform(ours, plan.encoding.video)).astype(np.float32) - working_luma(theirs)
        for ours, theirs in zip(expected, found)
    )
    return len(found) == min(len(packets), _CHECKED_FRAMES) and all(
        np.mean(error**2) < _GREATEST_ERROR**2 for error in errors
    )


def _finishing(plan: Plan, request: Request, clip: FileClip) -> Finishing:
    """That release gave soft-telecined frames their own times, and chose one way to deinterlace for the whole film."""
    mode = request.options["deinterlace"]
    if mode == "auto":
        mode = {"interlaced": "single", "telecine": "film"}.get(clip.findings.cadence)
    elif mode == "film" and clip.probe.soft_rate:
        mode = None
    scan = replace(choose_scan(clip, mode, None), soft_rate=None, phase=plan.numbers.start)
    return Finishing(**asdict(scan), side_by_side=plan.finishing.side_by_side)


def _encoder_options(plan: Plan, request: Request, step: float) -> dict[str, str]:
    """As the release of format 1 set them."""
    encoding, given = plan.encoding, request.encoder_options
    crf = float(np.interp(math.log2(step), np.log2(list(_CRF_BY_STEP)), list(_CRF_BY_STEP.values())))
    crf = round({"hevc": crf - 0.5, "av1": max(1.3 * crf - 6, 1)}.get(encoding.codec, crf), 1)
    crf = crf if request.options["crf"] is None else request.options["crf"]
    own = {
        "h264": {
            "crf": str(crf),
            "preset": "superfast" if plan.restoration.method == "fast" else "fast",
            "tune": "psnr",
        },
        "hevc": {"crf": str(crf), "tune": "psnr"},
        "av1": {"crf": str(round(crf)), "preset": "7"},
        "mpeg2": fixed_quantizer(min(max(round(step / 6), 1), 6)),
    }.get(encoding.codec, {})
    if {"b", "qp"} & given.keys():
        own = {key: value for key, value in own.items() if key in ("preset", "tune")}
    return merge_options(usual_options(encoding.codec, encoding.video) | own, given)
