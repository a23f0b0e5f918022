"""Sound that changes, is damaged or is converted stays whole and in sync."""

import re

import av
import numpy as np
import pytest
from media_files import add_sound, pictures, read, write
from track_files import SMALL, clean, heard, tone, without_video

import videodeblock as vd


def recording(path, start, codec, rate, layout, seconds=1):
    times = range(25 * start, 25 * (start + seconds))
    return write(path, pictures(len(times), SMALL), times=times, prepare=tone(codec, seconds, start, rate, layout))


def pitch(wave):
    return np.abs(np.fft.rfft(wave)).argmax() * 48000 / len(wave)


@pytest.mark.parametrize(
    ("codec", "second", "suffix", "why"),
    [
        ("aac", (48000, "5.1"), ".mkv", "layout"),
        ("aac", (32000, "stereo"), ".mp4", "rate"),
        ("mp2", (32000, "stereo"), ".mkv", "rate"),
        ("ac3", (48000, "5.1"), ".mkv", None),
        ("aac", (48000, "5.1"), ".ts", None),
    ],
)
def test_a_change_in_mid_stream(tmp_path, codec, second, suffix, why):
    parts = recording(tmp_path / "a.ts", 1, codec, 48000, "stereo"), recording(tmp_path / "b.ts", 2, codec, *second, 2)
    (tmp_path / "in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    output, notes = clean(tmp_path / "in.ts", suffix)
    wave = heard(output)[0]
    assert len(wave) / 48000 == pytest.approx(3, abs=0.1)
    assert [pitch(wave[at : at + 24000]) for at in (12000, 100_000)] == pytest.approx([1000, 1000], abs=4)
    assert why in notes if why else read(output).of_kind("audio")[0]["codec"] == codec
    if why == "layout":
        assert "5.1" in notes


def test_a_dv_tape_that_changes_its_rate(tmp_path):
    def part(rate):
        sound = tone("pcm_s16le", 0.4, rate=rate)
        return write(tmp_path / f"{rate}.dv", pictures(10, (720, 576)), "dvvideo", q=None, prepare=sound).read_bytes()

    (tmp_path / "tape.dv").write_bytes(part(48000) + part(32000))
    output, notes = without_video(tmp_path / "tape.dv", ".mkv")
    wave = heard(output)[0]
    assert "rate changes" in notes and len(wave) / 48000 == pytest.approx(0.8, abs=0.09)
    assert [pitch(wave[:9600]), pitch(wave[-12000:-2400])] == pytest.approx([1000, 1000], abs=6)


@pytest.mark.parametrize(("codec", "suffix"), [("aac", ".mkv"), ("aac", ".mp4"), ("eac3", ".mp4"), ("aac", ".webm")])
def test_lost_transport_packets_cost_only_their_own_sound(tmp_path, codec, suffix):
    path = recording(tmp_path / "in.ts", 1, codec, 48000, "stereo", 3)
    data = path.read_bytes()
    packets = [data[at : at + 188] for at in range(0, len(data), 188)]
    sound = [number for number, packet in enumerate(packets) if packet[1:3] in (b"\x01\x01", b"\x41\x01")]
    path.write_bytes(b"".join(packet for number, packet in enumerate(packets) if number not in sound[40:125:21]))
    output, notes = without_video(path, suffix)
    wave, end = heard(output)[0], read_times(output)[-1]
    assert len(wave) > 2.4 * 48000 and end == pytest.approx(3, abs=0.07)
    assert suffix == ".webm" or "damaged packets" in notes


def read_times(path):
    with av.open(str(path)) as container:
        return np.array([float(each.pts * each.time_base) for each in container.demux(audio=0) if each.size])


@pytest.mark.parametrize(
    ("place", "byte", "bit"),
    [
        (0, 11, 0x20),
        (40, 11, 0x20),
        (5, 11, 0x40),
        (5, 11, 0x02),
        (-1, 11, 0x40),
        *((place, *bit) for place in (0, 5, -1) for bit in ((10, 16), (9, 2))),
    ],
)
def test_one_wrong_bit_in_a_timestamp_moves_nothing(tmp_path, place, byte, bit):
    path = recording(tmp_path / "in.ts", 12, "mp2", 48000, "stereo", 4)
    expected, data = read_times(without_video(path, ".mkv")[0]), bytearray(path.read_bytes())
    heads = [found.start() for found in re.finditer(b"\0\0\1\xc0..\x80\x80", data, re.DOTALL)]
    data[heads[place] + byte] ^= bit
    path.write_bytes(data)
    assert read_times(without_video(path, ".mkv")[0]) == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("codec", [None, "flac"])
def test_a_true_gap_stays(tmp_path, codec):
    def sound(output, _):
        packets = add_sound(output, "mp2", 4)[1]
        return lambda: [each for each in packets() if not 1 < each.pts * each.time_base < 2.5]

    path = write(tmp_path / "in.mkv", pictures(100, SMALL), prepare=sound)
    assert read_times(without_video(path, ".mkv", audio_codec=codec)[0])[-1] == pytest.approx(4, abs=0.11)


def first_click(path):
    """In seconds after the first frame."""
    wave, start = heard(path)
    return start + np.flatnonzero(np.abs(wave) > 0.1)[0] / 48000 - read(path).times[0]


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".mov", ".webm", ".ts", ".mpg"])
@pytest.mark.parametrize("trimmed", [0, 0.6])
def test_priming_and_edit_lists_are_honoured(tmp_path, suffix, trimmed):
    def sound(output, _):
        return add_sound(output, "aac", 1.2, -trimmed, 44100)[1]

    path = write(tmp_path / "in.mp4", pictures(12, SMALL), "mpeg4", prepare=sound)
    output = clean(path, suffix)[0]
    assert first_click(output) == pytest.approx(0.025 if trimmed else 0.125, abs=0.004)


@pytest.mark.parametrize(
    ("codec", "suffix", "layout", "channels"),
    [("aac", ".mp4", "5.1(side)", 6), ("OPUS", ".mkv", "5.1(side)", 6), ("AC-3", ".mkv", "7.1", 6)],
)
def test_sound_is_converted_on_request(tmp_path, codec, suffix, layout, channels):
    path = write(tmp_path / "in.mkv", pictures(25, SMALL), prepare=tone("flac", 1, rate=96000, layout=layout))
    output, notes = without_video(path, suffix, audio_codec=codec)
    with av.open(str(output)) as container:
        context = container.streams.audio[0].codec_context
        assert (context.codec.canonical_name, context.channels) == (codec.lower().replace("-", ""), channels)
    assert pitch(heard(output)[0][:24000]) == pytest.approx(1000, abs=4)
    assert "mixed down" in notes if layout == "7.1" else not notes


def test_sound_in_the_codec_asked_for_is_copied_and_one_that_cannot_be_held_is_refused(tmp_path):
    path = write(tmp_path / "in.mkv", pictures(12, SMALL), sound="ac3")
    with av.open(str(without_video(path, ".mkv", audio_codec="ac3")[0])) as container:
        copied = [bytes(packet) for packet in container.demux() if packet.size]
    assert copied == [data for _, data in read(path).packets[1]]
    with pytest.raises(vd.UsageError, match="cannot be written as aac"):
        without_video(path, ".webm", audio_codec="aac")
