"""Makes files with tracks, and carries those to another container."""

import re
from contextlib import closing, contextmanager
from fractions import Fraction

import av
import numpy as np

import videodeblock as vd
from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.containers import CONTAINERS
from videodeblock.media.output.contents import choose_contents
from videodeblock.media.output.encoding.codecs import Encoding
from videodeblock.media.output.muxer import mux
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.video_format import VideoFormat

SMALL = 64, 48


def clean(path, suffix, **options):
    """The output, and its notes as one text."""
    summary = vd.clean(path, path.with_name(f"out{suffix}"), method="none", overwrite=True, threads=1, **options)
    return summary.output, "\n".join(
        note for note in summary.notes if not re.match("nothing was changed|the video takes", note)
    )


@contextmanager
def planned(path, suffix, crop=(0, 0, 0, 0), **choice):
    with closing(VideoInput((path,))) as source:
        video = VideoFormat(source.track.settings["width"], source.track.settings["height"], "yuv420p", Fraction(25))
        yield choose_contents(
            source, CONTAINERS[suffix][0], TrackChoice(**choice), 0, None, Encoding("h264", video, {}), crop
        )


def encoding_for(suffix):
    return Encoding("av1" if suffix == ".webm" else "mpeg2", VideoFormat(*SMALL, "yuv420p", Fraction(25)), {})


def without_video(path, suffix, **options):
    """The same, and much quicker."""
    with planned(path, suffix, **options) as plan:
        output = path.with_name(f"out{suffix}")
        mux(output, plan, encoding_for(suffix), (), 0, plan.cut)
        return output, "\n".join(plan.notes)


def tone(codec, seconds, start=0, rate=48000, layout="stereo", **tags):
    """For `write`'s `prepare`: a track of 1000 Hz."""

    def prepare(output, _):
        stream = output.add_stream(codec, rate, layout=layout)
        stream.metadata.update(tags)
        wave = 8000 * np.sin(np.arange(round(seconds * rate)) * 2000 * np.pi / rate)
        samples = np.repeat(wave.astype(np.int16), stream.codec_context.channels)
        frame = av.AudioFrame.from_ndarray(samples[None], "s16", layout)
        frame.rate, frame.time_base, frame.pts = rate, Fraction(1, rate), start * rate
        return lambda: [*stream.encode(frame), *stream.encode(None)]

    return prepare


def heard(path):
    """All that can be decoded of the first sound track, as mono at 48 kHz, and the time of its first sample."""
    waves, start = [], None
    with av.open(str(path)) as container:
        for packet in container.demux(audio=0):
            try:
                frames = packet.decode()
            except av.InvalidDataError:
                continue
            for frame in frames:
                start = frame.time if start is None else start
                channel = av.AudioResampler("fltp").resample(frame)[0].to_ndarray()[0]
                places = np.arange(round(len(channel) * 48000 / frame.rate)) * frame.rate / 48000
                waves.append(np.interp(places, np.arange(len(channel)), channel))
    return np.concatenate(waves), start
