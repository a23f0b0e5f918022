"""Cleans every file in a folder with no options, and checks each result against its input.

Frames, times and tracks are read with PyAV directly, so the product's own reader is not its own judge.
"""

import argparse
import tempfile
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import av
import langcodes
import numpy as np
from PIL import Image, ImageOps

import videodeblock as vd
from videodeblock.media.input.demuxer import LENIENT_TAGS, codec_name

EXACT = {"mpeg1video", "mpeg2video", "mpeg4", "h263", "flv1", "mjpeg"}
QUANTIZER = {"msmpeg4v2", "msmpeg4v3", "wmv1", "wmv2", "rv10", "rv20", "rv30", "rv40", "h264"}
QUANTIZER |= {"hevc", "vp8", "vp9", "av1", "libdav1d"}
COARSE_STEP = 10
TOLERANCE = 0.010


@dataclass
class Track:
    kind: str
    codec: str
    language: str | None
    times: list[float] = field(default_factory=list)
    checksum: int = 0
    first_sound: float | None = None
    """Some decoders give nothing for their first packets."""


@dataclass
class Contents:
    codec: str
    coded_rate: float
    shape: tuple[float, int, bool]
    """Display aspect ratio, rotation, interlacing."""
    times: list[float | None]
    middle: np.ndarray
    tracks: dict[int, Track]
    extras: tuple[int, int]
    """How many chapters, and attachments or covers."""


def read(path: Path) -> Contents:
    with av.open(f"file:{path}", **LENIENT_TAGS) as container:
        video = container.streams.best("video")
        tracks = {
            each.index: Track(each.type, codec_name(each), each.language)
            for each in container.streams
            if each.type in ("audio", "subtitle")
        }
        times, pictures, flags = [], [], []
        for packet in container.demux():
            if packet.stream is video:
                try:
                    frames = packet.decode()
                except av.FFmpegError:
                    frames = []
                for frame in frames:
                    times.append(frame.time)
                    flags.append(frame.interlaced_frame)
                    pictures.append(frame.to_ndarray(format="gray")[:256, :256].astype(np.float32))
            elif packet.size and packet.stream_index in tracks:
                track = tracks[packet.stream_index]
                track.times += [] if packet.pts is None else [float(packet.pts * packet.time_base)]
                track.checksum = zlib.crc32(packet, track.checksum)
                if track.kind == "audio" and track.first_sound is None:
                    with suppress(av.FFmpegError):
                        track.first_sound = next((sound.time for sound in packet.decode()), None)
        shape = (
            float(video.sample_aspect_ratio or 1) * frame.width / frame.height,
            frame.rotation,
            np.mean(flags) >= 0.2,
        )
        extras = (len(container.chapters()), len(container.streams.attachments) + len(container.streams.video) - 1)
        codec, rate = video.codec_context.codec.canonical_name, float(video.codec_context.framerate or 0)
        return Contents(codec, rate, shape, times, pictures[len(pictures) // 2], tracks, extras)


def video_faults(path: Path, summary: vd.Summary) -> list[str]:
    before, after = read(path), read(Path(summary.output))
    fields = 2 if summary.plan["cadence"] == "interlaced" else 1
    is_mixed = summary.plan["cadence"] == "telecine" or any("the scan changes" in note for note in summary.notes)
    if is_mixed:  # its frames do not pair off, so only its start and its length are held against the input's
        period = (after.times[-1] - after.times[0]) / (len(after.times) - 1)
        if abs(np.ptp([time for time in before.times if time is not None]) - np.ptp(after.times)) > 4 * period:
            return ["the length has changed"]
        before.times, after.times = before.times[:1], after.times[:1]
    elif len(before.times) * fields != len(after.times):
        return [f"{len(before.times)} frames became {len(after.times)}"]
    after.times = after.times[::fields]
    expected = (
        {"exact"} if before.codec in EXACT else {"quantizer"} if before.codec in QUANTIZER else {"estimated", "none"}
    )
    known = [index for index, time in enumerate(before.times) if time is not None]
    shifts = (
        np.array([after.times[index] for index in known]) - sorted(before.times[index] for index in known)
        if known
        else np.zeros(1)
    )
    shift = np.median(shifts)
    # Soft-telecined film is spaced evenly, which moves a frame by up to half a field.
    is_ntsc = before.codec == "mpeg2video" and round(before.coded_rate) == 30
    is_film = is_ntsc and np.allclose(np.diff(after.times), 1.25 / before.coded_rate, atol=0.001)
    checks = {
        f"evidence is {summary.evidence}": summary.evidence in expected
        or any("recoded" in note for note in summary.notes),
        f"frame times moved by up to {np.abs(shifts - shift).max():.3f} s": np.abs(shifts - shift).max()
        < (0.01 if is_film else 0.002),
        "frame times do not rise": (np.diff(after.times) > 0).all(),
        f"{before.shape} became {after.shape}": np.allclose((*before.shape[:2], 0), after.shape, rtol=0.01),
        "chapters or attachments are missing": before.extras == after.extras,
        "the picture is another": before.middle.shape != after.middle.shape
        or np.abs(before.middle - after.middle).mean() < 6 * fields,
    }
    kept = [
        track
        for index, track in before.tracks.items()
        if not any(note.startswith(f"stream {index} ") and "left out" in note for note in summary.notes)
    ]
    checks["tracks are missing"] = [track.kind for track in kept] == [track.kind for track in after.tracks.values()]
    checks["a track with content was left out"] = all(track in kept for track in before.tracks.values() if track.times)
    for old, new in zip(kept, after.tracks.values()):
        if (old.codec, new.codec) == ("mov_text", "subrip"):  # its gaps were packets too
            continue
        checks[f"{old.codec} changed"] = old.checksum == new.checksum or new.codec in ("flac", "aac")
        checks[f"{old.codec} lost its language"] = langcodes.get(old.language or "und") == langcodes.get(
            new.language or "und"
        )
        if old.times:
            drift = new.times[0] - old.times[0] - shift if new.times else np.inf
            if old.codec != new.codec and old.first_sound is not None and new.first_sound is not None:
                drift = new.first_sound - old.first_sound - shift
            checks[f"{old.codec} moved by {drift:.3f} s"] = abs(drift) <= TOLERANCE
    return [fault for fault, passed in checks.items() if not passed]


def still_faults(path: Path, summary: vd.Summary) -> list[str]:
    before, after = (ImageOps.exif_transpose(Image.open(name)) for name in (path, summary.output))
    checks = {
        f"evidence is {summary.evidence}": summary.evidence == "exact",
        "the size changed": before.size == after.size,
    }
    if before.mode != "CMYK" and before.size == after.size:
        checks["the profile changed"] = before.info.get("icc_profile") == after.info.get("icc_profile")
        checks["the picture is another"] = np.abs(np.array(before, float) - np.array(after)).mean() < 6
    return [fault for fault, passed in checks.items() if not passed]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--pattern", default="*")
    parser.add_argument("--keep", type=Path, help="a folder for the outputs")
    parser.add_argument("--method", help="in place of the default preset, for a quicker check")
    given = parser.parse_args()
    failures, paths = 0, sorted(given.folder.glob(given.pattern))
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            summary = vd.clean(path, given.keep or folder, method=given.method, overwrite=True)
            faults = (still_faults if summary.output.endswith(".png") else video_faults)(path, summary)
        is_coarse = summary.step > COARSE_STEP and summary.action == "clean"
        if is_coarse and summary.changed_frames < summary.frames / 2 and given.method != "none":
            faults.append("coarsely coded, but hardly changed")
        failures += bool(faults)
        growth = summary.output_bytes / summary.input_bytes
        print(
            f"{path.name:44}{summary.evidence:10} step {summary.step:5.1f} {summary.frames:4} frames "
            f"{growth:4.1f}x  {'; '.join(faults) or 'ok'}",
            flush=True,
        )
        for note in summary.notes:
            print(f"    {note}")
    print(f"{len(paths) - failures} passed, {failures} failed")
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
