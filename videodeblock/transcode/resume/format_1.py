"""Takes over the chunks of a work folder of format 1, which holds only a hash of its job."""

import math
import os
import shutil
import zlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.options import Finishing
from videodeblock.clip.options import Restoration
from videodeblock.core.frame import working_planes
from videodeblock.media.filters.conform import conform
from videodeblock.media.output.encoding.codecs import merge_options, usual_options
from videodeblock.media.output.encoding.compress import fixed_quantizer
from videodeblock.media.output.encoding.encoder import decode_packets
from videodeblock.transcode.job import Job
from videodeblock.transcode.request.options import Writing
from videodeblock.transcode.resume.store import Chunk, ChunkStore, write_record

OPTIONS = {
    *("stream", "first", "stop", "start", "end", "method", "fallback", "strength", "deinterlace", "side_by_side"),
    *("codec", "crf", "encoder_option"),
}
"""A command with any other is not one of that release's."""

_CRF_BY_STEP = {1: 1.5, 4: 7.5, 12: 11.5, 32: 17.3, 100: 24}
_CHECKED_FRAMES = 6
_GREATEST_ERROR = 16.0  # rms; cleaning and encoding change less, and a wrong header or frame more


def adopt(
    folder: Path, clip: FileClip, job: Job, writing: Writing, store: ChunkStore, warn: Callable[[str], object]
) -> Job:
    """Puts the chunks that seem to be this job's into the empty store, and returns the job to go on with."""
    landmarks: list[list[Any] | None] = []

    def parse(fields: dict[str, Any]) -> Chunk:
        if fields.pop("format") != 1 or fields.pop("job") is None:
            raise ValueError("not to be resumed")
        landmarks.append(fields.pop("resume_at"))
        return Chunk.from_fields({"counts": fields.pop("tally"), **fields})

    old = ChunkStore(folder, parse)
    if not old.chunks:
        return job
    begun = job.with_settings(_finishing(job, clip), _encoder_options(job, writing), None)
    chunks = _renumbered(old.chunks, landmarks, clip, begun)
    if not chunks or not _shows_the_input(old, clip, begun):
        return job
    for number, chunk in enumerate(chunks):  # the originals stay, in case this run's options are mistyped
        try:
            os.link(old.path(number, ".packets"), store.path(number, ".packets"))
        except OSError:
            shutil.copyfile(old.path(number, ".packets"), store.path(number, ".packets"))
        write_record(store.path(number, ".json"), asdict(chunk))
        store.chunks.append(chunk)
    warn(
        f"{len(chunks)} chunks of an earlier release are kept: they fit the input, "
        "but the options that they were made with could not be checked"
    )
    return begun


def _renumbered(chunks: list[Chunk], landmarks: list[list[Any] | None], clip: FileClip, job: Job) -> list[Chunk]:
    """None of them unless all landmarks hold. Format 1 did not count frames that were lost to damage."""
    renumbered, first, shift = [], job.first, 0
    for chunk, landmark in zip(chunks, landmarks):
        if landmark is None:  # the last chunk
            stop = len(clip) if job.stop is None or not clip.has(job.stop) else job.stop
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
    video = job.finishing.output_format(clip.video)
    fits = chunks[0].size == (video.width, video.height) and 0 <= job.first - chunks[0].first <= shift
    return renumbered if fits and (job.stop is None or first <= job.stop) else []


def _shows_the_input(old: ChunkStore, clip: FileClip, job: Job) -> bool:
    """Whether the first packets decode, under the header that the output will have, to the input's pictures."""
    packets = list(islice(old.packets([0]), 3 * _CHECKED_FRAMES))
    found = decode_packets(job.encoding, packets)[:_CHECKED_FRAMES]
    with closing(replace(job, restoration=Restoration("none")).finished(clip, 1)) as finished:
        expected = list(islice(finished.frames(range(job.first, job.first + 3 * _CHECKED_FRAMES), id), len(found)))
    errors = (
        working_planes(conform(ours, job.encoding.video))[0].astype(np.float32) - working_planes(theirs)[0]
        for ours, theirs in zip(expected, found)
    )
    return len(found) == min(len(packets), _CHECKED_FRAMES) and all(
        np.mean(error**2) < _GREATEST_ERROR**2 for error in errors
    )


def _finishing(job: Job, clip: FileClip) -> Finishing:
    """That release gave soft-telecined frames their own times, and chose one way to deinterlace for the whole film."""
    mode = job.finishing.deinterlace
    if mode == "auto":
        mode = {"interlaced": "single", "telecine": "film"}.get(clip.findings.cadence)
    elif mode == "film" and clip.probe.soft_telecine:
        mode = None
    return replace(job.finishing, deinterlace=mode, phase=job.first, film_clock=False)


def _encoder_options(job: Job, writing: Writing) -> dict[str, str]:
    """As the release of format 1 set them."""
    encoding, step = job.encoding, job.step
    crf = float(np.interp(math.log2(step), np.log2(list(_CRF_BY_STEP)), list(_CRF_BY_STEP.values())))
    crf = round({"hevc": crf - 0.5, "av1": max(1.3 * crf - 6, 1)}.get(encoding.codec, crf), 1)
    crf = crf if writing.crf is None else writing.crf
    own = {
        "h264": {
            "crf": str(crf),
            "preset": "superfast" if job.restoration.method == "fast" else "fast",
            "tune": "psnr",
        },
        "hevc": {"crf": str(crf), "tune": "psnr"},
        "av1": {"crf": str(round(crf)), "preset": "7"},
        "mpeg2": fixed_quantizer(min(max(round(step / 6), 1), 6)),
    }.get(encoding.codec, {})
    if {"b", "qp"} & writing.encoder_options.keys():
        own = {key: value for key, value in own.items() if key in ("preset", "tune")}
    return merge_options(usual_options(encoding.codec, encoding.video) | own, writing.encoder_options)
