"""Answers "is this worth cleaning, and how?" from the sample."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from videodeblock.analysis.findings import analyse
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.cropped import fit_bars, sampled_bars
from videodeblock.core.errors import VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.core.quantization import CODED, INTRA
from videodeblock.evaluate.inspecting.advice import by_preset, command, outcome, size_cost
from videodeblock.evaluate.inspecting.foretelling import foretell, foretell_batch, tried_plan
from videodeblock.evaluate.inspecting.verdict import describe_evidence
from videodeblock.media.image.still import is_still
from videodeblock.media.input.dvd import Title, is_disc, read_disc
from videodeblock.media.input.source import PathLike, paths_of
from videodeblock.media.input.spool import seekable
from videodeblock.media.input.video_input import VideoInput
from videodeblock.transcode.batch.inputs import find_batch
from videodeblock.transcode.options import Options, read_options, with_keywords
from videodeblock.transcode.planning.planner import make_plan
from videodeblock.transcode.request import Callbacks, Request
from videodeblock.transcode.stills import open_still


@with_keywords(Options.__annotations__)
def inspect(
    source: PathLike, *, output: PathLike | None = None, per_frame: bool = False, **options: Unpack[Options]
) -> Any:
    """Describes a video, a DVD or a still, as a dict ready for JSON. Only `per_frame` decodes the whole file.

    Its `plan` is what `clean` would do with the same output and options. Where that is a batch, as for a folder, it
    gives a list that has the `action` for each file.
    """
    report: dict[str, Any] = {"input": str(source)}
    stream, title = map((chosen := read_options(options)).get, ("stream", "title"))
    if (batch := find_batch(paths_of(source), output, chosen)) is not None:
        return list(foretell_batch(batch, options))
    with seekable(paths_of(source)) as paths:
        if is_still(paths[0]):
            return _inspect_still(paths[0]) | {"command": command(str(source), output, options)}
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
            report |= _inspect_video(clip, Request(paths, output, options, Callbacks()))
            report["command"] = command(str(source), output, options)
            return report | {"frames": [_frame_row(frame) for frame in clip.frames()]} if per_frame else report


def _describe_title(title: Title) -> dict[str, Any]:
    return {
        **{"number": title.number, "seconds": float(title.seconds), "chapters": list(map(float, title.chapters))},
        "audio": [track.language or "und" for track in title.audio],
        "subtitles": [track.language or "und" for track in title.subtitles],
    }


def _inspect_video(clip: FileClip, request: Request) -> dict[str, Any]:
    runs = clip.sample()
    probe, video, track = clip.probe, clip.video, clip.input.track
    bars = fit_bars(sampled_bars(clip, runs), replace(video, field_order=None))
    report = {
        "container": track.container,
        "streams": clip.input.list_streams(),
        "video": {
            **{"codec": track.codec, "width": video.width, "height": video.height, "format": video.format},
            **{"rate": float(video.rate), "sample_aspect": video.aspect and str(video.aspect)},
            **{"expected_frames": probe.expected_frames, "field_order": video.field_order},
            "cadence": "soft telecine" if probe.soft_rate else clip.findings.cadence,
        },
        "crop": list(video.orientation.as_shown(bars)),
        "gop": ["".join(frame.picture_type for frame in run) for run in runs],
        **describe_evidence(clip.findings, [clip.findings.describe(frame) for run in runs for frame in run]),
    }
    try:
        plan = tried_plan(clip, request, runs)
    except VideoDeblockError as error:  # the rest of the report holds all the same
        return report | {"action": "skip", "plan": {"refusal": str(error)}}
    report |= foretell(clip, plan, runs, request.threads)
    encoded = plan
    if plan.action == "copy" and plan.forecast:
        encoded = replace(make_plan(clip, request, runs, is_quick=True, is_begun=True), forecast=plan.forecast)
    return report | {
        "verdict": ": ".join(filter(None, [report["verdict"], outcome(plan, report["gain"])])),
        "size_cost": size_cost(report),
        "presets": by_preset(clip, encoded, runs, request.threads) if plan.forecast else {},
    }


def _inspect_still(path: Path) -> dict[str, Any]:
    still = open_still(path)
    frame, findings = still.frames[0], analyse([still.frames[:1]], lossless=True)
    picture = {
        "width": still.size[0],
        "height": still.size[1],
        "format": frame.format if still.mode == "frame" else still.mode,
    }
    evidence = describe_evidence(findings, [findings.describe(frame)])
    return {"input": str(path), "picture": picture, "action": "clean", **evidence}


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
