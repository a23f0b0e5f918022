"""Answers "is this worth cleaning, and how?" from the findings's sample."""

from pathlib import Path
from typing import Any

from videodeblock.analysis.findings import analyse
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.options import thread_count
from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.core.quantization import CODED, INTRA
from videodeblock.evaluate.inspecting.advice import advice
from videodeblock.evaluate.inspecting.evidence import describe_evidence
from videodeblock.evaluate.inspecting.forecast import forecast
from videodeblock.media.image.still import is_still
from videodeblock.media.input.dvd import Title, is_disc, read_disc
from videodeblock.media.input.source import PathLike, paths_of
from videodeblock.media.input.spool import seekable
from videodeblock.media.input.video_input import VideoInput
from videodeblock.transcode.request.settle import crop_of_bars, key_frames
from videodeblock.transcode.still import open_still

_QUICKLY_READ, _FEW_FRAMES = 50 << 20, 1000  # then the bars are sought in all key frames, as `--crop auto` does


def inspect(
    source: PathLike,
    *,
    per_frame: bool = False,
    stream: int | None = None,
    title: int | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """Describes a video, a DVD or a still, as a dict ready for JSON. Only `per_frame` decodes the whole file."""
    report: dict[str, Any] = {"input": str(source)}
    with seekable(paths_of(source)) as paths:
        if is_still(paths[0]):
            return _inspect_still(paths[0])
        if is_disc(paths[0]):
            disc = read_disc(paths[0])
            report |= {
                "titles": list(map(_describe_title, disc.titles)),
                "title": disc.title(title).number,
                "notes": list(disc.notes),
            }
            try:
                disc.title(title).extents()
            except VideoDeblockError as error:  # the titles are known all the same
                return report | {"verdict": f"it cannot be cleaned: {error}"}
        with FileClip(VideoInput(paths, stream, title)) as clip:
            report |= _inspect_video(clip, thread_count(threads))
            report |= advice(report, clip.findings.step, {"--stream": stream, "--title": title})
            return report | {"frames": [_frame_row(frame) for frame in clip.frames()]} if per_frame else report


def _describe_title(title: Title) -> dict[str, Any]:
    return {
        **{"number": title.number, "seconds": float(title.seconds), "chapters": list(map(float, title.chapters))},
        "audio": [track.language or "und" for track in title.audio],
        "subtitles": [track.language or "und" for track in title.subtitles],
    }


def _inspect_video(clip: FileClip, threads: int) -> dict[str, Any]:
    runs = clip.sample()
    probe, video, track = clip.probe, clip.video, clip.input.track
    sampled = (
        frame for run in runs for frame in run[::4] if (frame.width, frame.height) == (video.width, video.height)
    )
    is_short = clip.input.source.size < _QUICKLY_READ and probe.expected_frames < _FEW_FRAMES
    bars = list(crop_of_bars(key_frames(clip) if is_short else sampled, video, is_interlaced=False))
    return {
        "container": track.container,
        "streams": clip.input.list_streams(),
        "video": {
            **{"codec": track.codec, "width": video.width, "height": video.height, "format": video.format},
            **{"rate": float(video.rate), "sample_aspect": video.aspect and str(video.aspect)},
            **{"expected_frames": probe.expected_frames, "field_order": video.field_order},
            "cadence": "soft telecine" if probe.soft_telecine else clip.findings.cadence,
        },
        "crop": bars,
        "gop": ["".join(frame.picture_type for frame in run) for run in runs],
        **describe_evidence(clip.findings, [clip.findings.describe(frame) for run in runs for frame in run]),
        "presets": forecast(clip, runs[len(runs) // 2], bars, threads),
    }


def _inspect_still(path: Path) -> dict[str, Any]:
    still = open_still(path)
    frame, findings = still.frames[0], analyse([still.frames[:1]], lossless=True)
    picture = {
        "width": still.size[0],
        "height": still.size[1],
        "format": frame.format if still.mode == "frame" else still.mode,
    }
    return {"input": str(path), "picture": picture, **describe_evidence(findings, [findings.describe(frame)])}


def _frame_row(frame: Frame) -> dict[str, Any]:
    known = frame.quantization.planes[0] if frame.quantization else None
    exact = frame.quantization is not None and frame.quantization.kind == "exact"
    return {
        **{"index": frame.index, "time": float(frame.time), "picture_type": frame.picture_type},
        "step": known.typical_step if known else None,
        "intra": float(known.has(INTRA).mean()) if known else None,
        "coded": float(known.has(CODED).mean()) if known and exact else None,
        **{"interlaced": frame.interlaced, "damaged": frame.damaged},
    }
