"""Whatever is in the input is in the output or in a note, and the output is checked for that before it is kept."""

import tempfile
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from media_files import add_sound, pictures, read, text_packet, write
from track_files import SMALL, clean

import videodeblock as vd
from videodeblock.media.output import muxer


@pytest.mark.parametrize("suffix", [".mkv", ".mpg"])
@pytest.mark.parametrize(
    ("name", "kept", "message"),
    [
        ("_video_packets", lambda number: number != 7, "there are 99 frames, not 100"),
        ("_other_packets", lambda number: False, r"stream 1 \(audio\) is missing"),
        ("_other_packets", lambda number: not 20 < number < 40, r"stream 1 \(audio\) has 10[67] packets, not 12[56]"),
    ],
)
def test_an_output_that_lacks_something_is_not_kept_and_its_chunks_are(
    tmp_path, monkeypatch, suffix, name, kept, message
):
    path, whole = write(tmp_path / "in.mkv", pictures(100, SMALL), sound="ac3"), getattr(muxer, name)
    with monkeypatch.context() as patch, pytest.raises(vd.VideoDeblockError, match=message):
        patch.setattr(muxer, name, lambda *given: (each for at, each in enumerate(whole(*given)) if kept(at)))
        clean(path, suffix)
    assert not (tmp_path / f"out{suffix}").exists()
    assert vd.clean(path, tmp_path / f"out{suffix}", method="none").resumed_frames == 100


def test_the_tracks_of_a_program_stream_are_told_apart_whenever_they_start(tmp_path):
    def tracks(output, _):
        # FFmpeg looks for streams at both ends, and does not meet the last of these.
        sounds = ("ac3", 1, 2), ("mp2", 4, 0), ("ac3", 40, 0), ("mp2", 1, 12)
        makers = [add_sound(output, *sound)[1] for sound in sounds]
        return lambda: [packet for make in makers for packet in make()]

    output, notes = clean(write(tmp_path / "in.mkv", pictures(1000, SMALL), prepare=tracks), ".mpg")
    assert "in the output" not in notes
    back = vd.clean(output, tmp_path / "back.mkv", method="none").output
    assert sorted(round(seconds) for _, seconds in decodable(back)[1]) == [1, 1, 4, 40]


def test_converted_sound_that_ends_early(tmp_path, monkeypatch):
    path, whole = write(tmp_path / "in.avi", pictures(100, SMALL), sound="pcm_alaw"), muxer._other_packets
    monkeypatch.setattr(muxer, "_other_packets", lambda *given: (p for p in whole(*given) if p.pts * p.time_base < 1))
    with pytest.raises(vd.VideoDeblockError, match=r"ends [23]\.\d\d s early"):
        clean(path, ".mkv")


# For each kind of input: its video codecs, and its sound codecs.
INPUTS = {
    ".ts": (["mpeg2video", "libx264"], ["mp2", "aac", "ac3", "eac3"]),
    ".vob": (["mpeg2video"], ["mp2", "ac3", "pcm_dvd"]),
    ".mkv": (["mpeg4", "mpeg2video"], ["flac", "aac", "ac3", "libopus"]),
    ".mp4": (["mpeg4", "libx264"], ["aac", "ac3"]),
    ".avi": (["mpeg4"], ["mp2", "pcm_s16le"]),
}


@st.composite
def jobs(draw):
    suffix = draw(st.sampled_from(list(INPUTS)))
    video, sounds = INPUTS[suffix]
    starts = st.sampled_from([0] if suffix == ".avi" else [0, 0.3, 0.9])
    return {
        "suffix": suffix,
        "video": draw(st.sampled_from(video)),
        "sounds": draw(st.lists(st.tuples(st.sampled_from(sounds), starts), min_size=1, max_size=2)),
        "text": suffix == ".mkv" and draw(st.booleans()),
        "damage": draw(st.lists(st.integers(30, 90), max_size=2)) if suffix in (".ts", ".vob") else [],
        "output": draw(st.sampled_from([".mkv", ".mp4", ".mov", ".webm", ".ts", ".mpg"])),
    }


def decodable(path):
    """The number of frames; and for each sound track its start after the first frame, and its seconds."""
    frames, sounds = [], {}
    with av.open(str(path)) as container:
        for packet in container.demux(*container.streams.video, *container.streams.audio):
            try:
                decoded = packet.decode()
            except av.FFmpegError:
                continue
            (frames if packet.stream.type == "video" else sounds.setdefault(packet.stream.index, [])).extend(decoded)
    lengths = [
        (own[0].time - (frames[0].time or 0), sum(each.samples / each.rate for each in own)) for own in sounds.values()
    ]
    return len(frames), sorted(lengths, key=lambda length: round(length[0] / 0.3))


@settings(max_examples=20, phases=[Phase.generate])
@given(jobs())
def test_whatever_is_in_the_input_is_in_the_output_or_in_a_note(job):
    def tracks(output, _):
        makers = [add_sound(output, codec, 1.2, start)[1] for codec, start in job["sounds"]]
        if job["text"]:
            text = output.add_mux_stream("subrip")
            text.time_base = Fraction(1, 1000)
            makers.append(lambda: [text_packet(text, b"hello", 500, 400)])
        return lambda: [packet for make in makers for packet in make()]

    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder) / f"in{job['suffix']}", pictures(50, SMALL), job["video"], prepare=tracks)
        data, unit = bytearray(path.read_bytes()), 188 if job["suffix"] == ".ts" else 512
        for percent in job["damage"]:
            at = len(data) * percent // 100 // unit * unit
            data[at : at + unit] = bytes(unit)
        path.write_bytes(data)
        output, notes = clean(path, job["output"])
        (frames, sounds), (our_frames, our_sounds) = decodable(path), decodable(output)
        assert our_frames == frames and "in the output" not in notes
        assert len(our_sounds) == len(sounds)
        for (start, seconds), (our_start, our_seconds) in zip(sounds, our_sounds):
            assert our_start == pytest.approx(start, abs=0.06) or job["suffix"] == ".avi"
            assert our_seconds > seconds - 0.06 or "damaged" in notes
        if job["text"]:
            texts = [data for packets in read(output).packets.values() for _, data in packets]
            assert np.any([b"hello" in data for data in texts]) != ("(subtitle, subrip) is left out" in notes)
