"""Makes and reads real media files with PyAV alone."""

import io
import subprocess
import sys
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from pathlib import Path

import av
import cv2
import numpy as np
from PIL import Image

from videodeblock.clip.decoded import FileClip
from videodeblock.media.filters.graph import FieldOrders, FilterGraph
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.encoding.compress import REPEATABLE_X264, fixed_quantizer
from videodeblock.media.output.encoding.priority import keeping_priority

ROOT = Path(__file__).parent.parent
CLIPS = ROOT / "clips"
COMMAND = [sys.executable, "-m", "videodeblock"]


def command_after(statement):
    """In place of `preexec_fn`, which forks, and so may hang in a process that has threads."""
    script = f"import os, resource, signal, sys; {statement}; os.execv(sys.executable, sys.argv[1:])"
    return [sys.executable, "-c", script, *COMMAND]


def run(*arguments, command=COMMAND, **options):
    return subprocess.run([*command, *map(str, arguments)], capture_output=True, timeout=280, **options)


def file_clip(path):
    """The stage behind `vd.open`."""
    return FileClip(VideoInput((Path(path),)))


@cache
def _originals(name):
    with av.open(str(CLIPS / f"{name}.mkv")) as container:
        return [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]


def pictures(count=12, size=(128, 96), name="astronaut"):
    """RGB frames of a sample clip, played there and back, and cropped or scaled to `size`."""
    clip = _originals(name)
    cycle = clip + clip[-2:0:-1]
    chosen = (cycle[index % len(cycle)] for index in range(count))
    if size[0] > 192 or size[1] > 160:
        return [cv2.resize(picture, size, interpolation=cv2.INTER_CUBIC) for picture in chosen]
    return [picture[32 : 32 + size[1], 64 : 64 + size[0]].copy() for picture in chosen]


def panning(count, speed):
    wide = np.tile(pictures(1, (256, 96))[0], (1, 4, 1))
    return [wide[:, speed * number :][:, :128] for number in range(count)]


def woven(frames, fields):
    """Frames whose top and bottom fields come from consecutive entries of `fields`."""
    odd = np.arange(len(frames[0]))[:, None, None] % 2
    return [np.where(odd, frames[bottom], frames[top]) for top, bottom in zip(fields[::2], fields[1::2])]


def to_av(picture, pixel_format="yuv420p"):
    return av.VideoFrame.from_ndarray(np.ascontiguousarray(picture), "rgb24").reformat(format=pixel_format)


def is_top_field_first(picture):
    return picture.interlaced_frame and not FieldOrders().is_bottom_first(picture)


def luma(picture):
    plane = to_av(picture).planes[0]
    return np.frombuffer(plane, np.uint8).reshape(-1, plane.line_size)[:, : plane.width].copy()


def add_sound(output, codec, seconds, start=0, rate=48000, **settings):
    """Adds a stream, and returns a function that gives its packets: a click every quarter second."""
    stream = output.add_stream(codec, rate, layout="mono" if codec == "pcm_alaw" else "stereo", **settings)
    if not codec.startswith(("pcm", "flac")):
        stream.codec_context.bit_rate = 128000

    def packets():
        at = np.arange(int(seconds * rate))
        wave = 12000 * np.sin(at * 0.2) * np.exp(-((at + rate // 8) % (rate // 4)) / 200)
        made = []
        for first in range(0, len(at), 1024):
            frame = av.AudioFrame.from_ndarray(wave[None, first : first + 1024].astype(np.int16), "s16", "mono")
            frame.rate, frame.time_base, frame.pts = rate, Fraction(1, rate), int(start * rate) + first
            made += stream.encode(frame)
        return made + stream.encode(None)

    return stream, packets


def write(
    path,
    frames=None,
    codec="mpeg2video",
    q=14,
    *,
    options=None,
    sound=None,
    times=None,
    rate=25,
    pixel_format="yuv420p",
    fields=None,
    container=None,
    prepare=None,
    sound_start=0,
    **attributes,
):
    """Encodes RGB frames. `times` are in frame periods. `prepare(output, video)` may return more packets."""
    frames = pictures() if frames is None else frames
    times = times or range(len(frames))
    own = {"threads": "1", **(fixed_quantizer(q) if q and not codec.startswith(("lib", "ffv1")) else {})}
    own |= {"g": "6", "bf": "2"} if codec.startswith("mpeg") else {}
    own |= {"flags": "+ildct+ilme"} if fields else {}
    own |= {"x264-params": REPEATABLE_X264} if codec == "libx264" else {}
    with av.open(f"file:{path}", "w", container) as output:
        video = output.add_stream(codec, rate, own | (options or {}))
        attributes |= {"height": frames[0].shape[0], "width": frames[0].shape[1], "pix_fmt": pixel_format}
        for name, value in attributes.items():
            setattr(video.codec_context, name, value)
        more = [add_sound(output, sound, float((times[-1] + 1) / Fraction(rate)), sound_start)[1]] if sound else []
        more += [prepare(output, video) or list] if prepare else []
        with keeping_priority():
            output.start_encoding()
        packets = []
        for time, picture in zip(times, frames):
            frame = to_av(picture, pixel_format)
            if fields:
                frame = next(FilterGraph(f"setfield={fields}", frame).push(frame))
            for name in ("colorspace", "color_primaries", "color_trc"):
                setattr(frame, name, getattr(video.codec_context, name))
            frame.pts, frame.time_base = time, 1 / Fraction(rate)
            packets += video.encode(frame)
        packets += [*video.encode(None), *(packet for make in more for packet in make())]
        output.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * float(packet.time_base)))
    return path


def text_packet(stream, data, start, duration):
    packet = av.Packet(data)
    packet.stream, packet.time_base = stream, Fraction(1, 1000)
    packet.pts, packet.dts, packet.duration = start, start, duration
    return packet


@dataclass
class Contents:
    frames: list = field(default_factory=list)
    packets: dict = field(default_factory=dict)
    """For each other stream: its (time, bytes)."""
    streams: list = field(default_factory=list)
    chapters: list = field(default_factory=list)
    tags: dict = field(default_factory=dict)
    aspect: Fraction | None = None

    @property
    def times(self):
        return np.array([frame.time for frame in self.frames])

    @property
    def pixels(self):
        """Each frame's samples, as stored."""
        return [
            np.concatenate(
                [
                    np.frombuffer(plane, np.uint8)
                    .reshape(plane.height, -1)[:, : plane.width * (1 + (frame.format.components[0].bits > 8))]
                    .ravel()
                    for plane in frame.planes
                ]
            ).tobytes()
            for frame in self.frames
        ]

    @property
    def lumas(self):
        """At 8 bits."""
        lumas = []
        for pixels, frame in zip(self.pixels, self.frames):
            bits = frame.format.components[0].bits
            plane = np.frombuffer(pixels, np.uint16 if bits > 8 else np.uint8, frame.width * frame.height)
            lumas.append(np.rint(plane / 2 ** (bits - 8)).clip(0, 255).astype(np.uint8).reshape(frame.height, -1))
        return lumas

    def of_kind(self, kind):
        return [each for each in self.streams if each["type"] == kind]


def read(path):
    contents = Contents()
    with av.open(f"file:{path}") as container:
        video = container.streams.best("video")
        contents.chapters, contents.tags, contents.aspect = (
            container.chapters(),
            dict(container.metadata),
            video.sample_aspect_ratio,
        )
        for each in container.streams:
            codec = each.codec_context.codec.canonical_name if each.codec_context else None
            contents.streams.append(
                {
                    "index": each.index,
                    "type": each.type,
                    "codec": codec,
                    "tags": dict(each.metadata),
                    "flags": each.disposition,
                }
            )
            if each.type == "attachment":
                contents.streams[-1]["data"] = each.data
        for packet in container.demux():
            if packet.stream.index == video.index:
                try:
                    contents.frames += packet.decode()
                except av.FFmpegError:
                    continue
            elif packet.size:
                time = None if packet.pts is None else float(packet.pts * packet.time_base)
                contents.packets.setdefault(packet.stream_index, []).append((time, bytes(packet)))
    return contents


def read_sound(path):
    """The first channel of the first sound track, and the time of its first sample."""
    with av.open(f"file:{path}") as container:
        resampler = av.AudioResampler("fltp")
        frames = list(container.decode(audio=0))
        return np.concatenate([each.to_ndarray()[0] for frame in frames for each in resampler.resample(frame)]), frames[
            0
        ].time


def psnr(picture, truth):
    return 10 * np.log10(255**2 / max(np.mean((np.asarray(picture, float) - truth) ** 2), 1e-9))


def gains(restored, decoded, originals):
    """Each frame's luma gain, from our frames and RGB originals."""
    return np.array(
        [
            psnr(a.planes[0], luma(true)) - psnr(b.planes[0], luma(true))
            for a, b, true in zip(restored, decoded, originals, strict=True)
        ]
    )


def same_pixels(first, second):
    return all(np.array_equal(a, b) for x, y in zip(first, second, strict=True) for a, b in zip(x.planes, y.planes))


def jpeg(path, picture, quality=10, **options):
    (picture if isinstance(picture, Image.Image) else Image.fromarray(picture)).save(
        path, "JPEG", quality=quality, **options
    )
    return path


def grey_jpeg(picture, quality=10):
    """The decoded picture and its table."""
    image = Image.open(jpeg(io.BytesIO(), picture, quality))
    return np.array(image), np.reshape(image.quantization[0], (8, 8))
