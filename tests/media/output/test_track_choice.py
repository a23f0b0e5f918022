"""Choosing tracks, and what becomes of subtitles."""

import struct
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from av.stream import Disposition
from hypothesis import given, settings
from hypothesis import strategies as st
from media_files import pictures, text_packet, write
from track_files import SMALL, clean, planned, tone, without_video

import videodeblock as vd
from videodeblock.media.output.muxer import mux, other_bytes
from videodeblock.media.output.tracks import subpictures
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.output.tracks.labels import Labels


@pytest.fixture(scope="module")
def dubbed(tmp_path_factory):
    def tracks(output, video):
        sounds = [tone("ac3", 0.5, language=language)(output, video) for language in ("eng", "ger", "fra", "und")]
        output.streams[1].disposition = Disposition.default
        text = output.add_mux_stream("subrip")
        text.time_base, text.metadata["language"] = Fraction(1, 1000), "deu"
        return lambda: [*(packet for sound in sounds for packet in sound()), text_packet(text, b"hallo", 100, 200)]

    return write(tmp_path_factory.mktemp("dubbed") / "in.mkv", pictures(12, SMALL), prepare=tracks)


@pytest.mark.parametrize(
    ("choice", "kept"),
    [
        ({}, [1, 2, 3, 4, 5]),
        *(({"audio": word}, [2, 5]) for word in ("de", "deu", "GER", " de-DE ", "2", 2, ["de"])),
        ({"audio": "fre, EN,3", "subtitles": "None"}, [3, 1]),
        ({"audio": "und", "subtitles": "ger"}, [4, 5]),
        ({"audio": "none", "subtitles": "all"}, [5]),
    ],
)
def test_tracks_are_chosen_by_language_or_number(dubbed, choice, kept):
    with planned(dubbed, ".mkv", **choice) as plan:
        assert [track.stream for track in plan.tracks] == kept and not plan.notes
        defaults = [track.stream for track in plan.tracks if track.labels.disposition & Disposition.default]
        assert defaults == [number for number in kept[:1] if number != 5]


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"audio": "en,es"}, r"no audio track 'es'; those there are: 1 \(eng\), 2 \(ger\), 3 \(fra\), 4 \(und\)"),
        ({"audio": "5"}, "no audio track '5'"),
        ({"subtitles": "german"}, r"no subtitle track 'german'; those there are: 5 \(deu\)"),
        ({"audio": ""}, "takes all, none"),
        ({"subtitles": "none,en"}, "takes all, none"),
        ({"audio_codec": "mp3"}, "unknown audio codec"),
    ],
)
def test_wrong_choices(dubbed, choice, message):
    with pytest.raises(vd.UsageError, match=message):
        without_video(dubbed, ".mkv", **choice)


@pytest.mark.parametrize(
    ("word", "kept"), [("pt", [0, 1, 2]), ("pt-br", [0]), ("pt_AO", [2]), ("no", [3]), ("es", [4])]
)
def test_regions_and_tracks_of_two_languages(word, kept):
    languages = "pt-BR", "pt-PT", "por", "nob", "eng,spa"
    offered = {number: Labels({}, Disposition(0), language) for number, language in enumerate(languages)}
    assert TrackChoice(word).listed("audio", offered) == kept


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".mov", ".ts", ".mpg"])
def test_languages_are_kept_or_named(dubbed, suffix):
    output, notes = without_video(dubbed, suffix, audio="de,fr", subtitles="none")
    with av.open(str(output)) as container:
        languages = [stream.language for stream in container.streams.audio]
    if suffix == ".mpg":
        assert notes.count("loses its language") == 2
    else:
        assert languages[0] in ("ger", "deu") and languages[1] in ("fre", "fra") and not notes


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".mov", ".webm", ".ts", ".mpg"])
@pytest.mark.parametrize("sound", [None, "ac3"])
def test_the_size_of_all_but_the_frames_is_bounded_beforehand(tmp_path, monkeypatch, suffix, sound):
    path, seen = write(tmp_path / "in.vob", pictures(50), sound=sound), {}

    def watched(path, plan, encoding, packets, *more):
        packets = list(packets)
        payload, keys = sum(len(each.data) for each in packets), sum(each.key for each in packets)
        seen["bound"] = payload + other_bytes(plan, encoding, tmp_path) + plan.bytes_for_video(payload, 50, keys)
        return mux(path, plan, encoding, packets, *more)

    monkeypatch.setattr("videodeblock.transcode.writer.mux", watched)
    size = Path(clean(path, suffix)[0]).stat().st_size
    assert 0 <= seen["bound"] - size < (15000 if suffix in (".ts", ".mpg") else 2000)


def cues_of(path):
    with av.open(str(path)) as container:
        return [
            (round(packet.pts * float(packet.time_base), 2), round(packet.duration * float(packet.time_base), 2), text)
            for packet in container.demux(subtitles=0)
            for cue in (packet.decode() if packet.size else ())
            if (text := cue.ass.decode().split(",", 8)[-1].replace(r"{\r}", "").replace(r"{\i0}", ""))
        ]


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".webm"])
def test_text_subtitles_are_converted_with_their_italics_and_overlaps(tmp_path, suffix):
    def subtitles(output, _):
        text = output.add_mux_stream("subrip")
        text.time_base = Fraction(1, 1000)
        cues = [("<i>Grüße</i>", 100, 200), ("one, two", 500, 400), ("three", 700, 100)]
        return lambda: [text_packet(text, words.encode(), *times) for words, *times in cues]

    output, notes = clean(write(tmp_path / "in.mkv", pictures(25, SMALL), prepare=subtitles), suffix)
    overlap = [(0.5, 0.4, "one, two"), (0.7, 0.1, "three")]
    if suffix != ".webm":
        overlap = [(0.5, 0.2, "one, two"), (0.7, 0.1, r"one, two\Nthree"), (0.8, 0.1, "one, two")]
    assert cues_of(output) == [(0.1, 0.2, r"{\i1}Grüße"), *overlap] and "converted" in notes


def subpicture(pixels, left, top):
    """Colour 0 is clear."""
    even, odd = subpictures._encode(pixels[::2]), subpictures._encode(pixels[1::2])
    control = 4 + len(even) + len(odd)
    area = (left << 36 | left + pixels.shape[1] - 1 << 24 | top << 12 | top + len(pixels) - 1).to_bytes(6)
    show = b"\x03\x32\x10\x04\xff\xf0\x05" + area + b"\x06" + struct.pack(">HH", 4, 4 + len(even)) + b"\x01\xff"
    hide = control + 4 + len(show)
    body = even + odd + struct.pack(">HH", 0, hide) + show + struct.pack(">HH", 99, hide) + b"\x02\xff"
    return struct.pack(">HH", 4 + len(body), control) + body


def shown(unit):
    """What FFmpeg draws of it: the left, the top, and the colours."""
    cue = av.CodecContext.create("dvdsub", "r").decode2(av.Packet(unit))
    (box,) = cue
    assert cue.end_display_time == 1126
    return box.x, box.y, np.frombuffer(box.planes[0], np.uint8).reshape(box.height, box.width)


@settings(max_examples=25)
@given(st.integers(0, 99), st.integers(0, 380), st.integers(2, 470), st.booleans())
def test_a_dvd_subtitle_is_moved_whole_into_a_cropped_picture(seed, left, top, fills_the_frame):
    rng = np.random.default_rng(seed)
    line = np.repeat(rng.integers(0, 4, 60), rng.choice([1, 2, 5, 17, 70, 290], 60, p=[0.4, 0.3, 0.1, 0.1, 0.07, 0.03]))
    letters = np.pad([np.resize(np.roll(line, 9 * row), 330) for row in range(6)], 1, constant_values=1)
    around = ((top, 480 - 8 - top), (left, 720 - 332 - left))
    unit = subpicture(np.pad(letters, around), 0, 0) if fills_the_frame else subpicture(letters, left, top)
    x, y, pixels = shown(subpictures.move_into(unit, subpictures.Canvas(720, 480, 60, 60, 8, 8)))
    assert np.array_equal(pixels, letters) and 0 <= x <= 704 - 332 and 0 <= y <= 360 - 8
    assert y == top - 60 or not 60 < top < 411
    assert x == left - 8 or not 8 < left < 379


def test_lines_in_both_bars_are_both_kept():
    pixels = np.zeros((470, 40), np.uint8)
    pixels[:10], pixels[-10:] = 1, 2
    _, y, moved = shown(subpictures.move_into(subpicture(pixels, 9, 4), subpictures.Canvas(720, 480, 60, 60)))
    assert y + len(moved) <= 360 and [(moved == colour).sum() for colour in (1, 2)] == [400, 400]


def test_the_subtitles_canvas_is_cropped_with_the_picture(tmp_path):
    def subtitles(output, _):
        stream = output.add_mux_stream("dvd_subtitle")
        return lambda: [text_packet(stream, subpicture(np.ones((8, 40), np.uint8), 30, 84), 100, 200)]

    path = write(tmp_path / "in.vob", prepare=subtitles, container="dvd")
    with av.open(str(without_video(path, ".mkv", crop=(16, 16, 0, 8))[0])) as container:
        assert b"size: 120x64\n" in container.streams.subtitles[0].codec_context.extradata
        assert shown(bytes(next(container.demux())))[:2] == (30, 48)
    assert "only text" in without_video(path, ".mp4", is_for_devices=True)[1]
