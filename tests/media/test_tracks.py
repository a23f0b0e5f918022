"""Nothing but the video changes, and all stays in sync."""

import io
from fractions import Fraction

import av
import numpy as np
import pytest
from av.stream import Disposition
from media_files import add_sound, jpeg, pictures, read, read_sound, text_packet, write

import videodeblock as vd

SMALL = 64, 48


def clean(path, suffix=".mkv", **options):
    first = path[0] if isinstance(path, list) else path
    summary = vd.clean(path, first.with_name(f"out{suffix}"), method="none", overwrite=True, **options)
    return read(summary.output), summary


def sound_lead(contents):
    return contents.times[0] - contents.packets[contents.of_kind("audio")[0]["index"]][0][0]


def data_of(contents, kind):
    return [[data for _, data in contents.packets[each["index"]]] for each in contents.of_kind(kind)]


@pytest.fixture
def rich_file(tmp_path):
    def extras(output, video):
        french, sound = add_sound(output, "ac3", 2)
        french.metadata.update(language="fra", title="Commentaire")
        text = output.add_mux_stream("subrip")
        text.disposition, text.time_base = Disposition.forced, Fraction(1, 1000)
        output.add_attachment("font.ttf", "font/ttf", b"glyphs")
        output.add_attachment("cover.jpg", "image/jpeg", jpeg(io.BytesIO(), pictures(1, (192, 160))[0]).getvalue())
        chapters = [(0, 1000, "Opening"), (1000, 2000, "End")]
        output.set_chapters(
            [
                {
                    "id": 1 + start,
                    "start": start,
                    "end": end,
                    "time_base": Fraction(1, 1000),
                    "metadata": {"title": title},
                }
                for start, end, title in chapters
            ]
        )
        output.metadata["title"] = "Holiday"
        return lambda: [*sound(), text_packet(text, b"hello", 500, 1000)]

    return write(tmp_path / "clip.mkv", pictures(50, SMALL), "mpeg4", sound="ac3", prepare=extras)


def test_tracks_chapters_attachments_and_tags_are_kept(rich_file):
    before, (after, summary) = read(rich_file), clean(rich_file)
    assert after.frames[0].width == 64
    for kind in ("audio", "subtitle"):
        assert data_of(after, kind) == data_of(before, kind)
    assert {key: after.of_kind("audio")[1]["tags"][key] for key in ("language", "title")} == {
        "language": "fra",
        "title": "Commentaire",
    }
    assert after.of_kind("subtitle")[0]["flags"] & Disposition.forced
    assert after.of_kind("attachment")[0]["data"] == b"glyphs"
    assert (
        after.packets[after.of_kind("video")[1]["index"]][0][1]
        == before.packets[before.of_kind("video")[1]["index"]][0][1]
    )
    assert [chapter["metadata"]["title"] for chapter in after.chapters] == ["Opening", "End"]
    assert after.tags["title"] == "Holiday"
    assert summary.notes[1:] == ("nothing was changed",) and "times the source's bytes" in summary.notes[0]


def test_what_mp4_cannot_take_is_named_before_the_work_starts(rich_file):
    events = []
    after, _ = clean(rich_file, ".mp4", warn=events.append, progress=events.append)
    assert "converted to mov_text" in events[0] and "write an .mkv file" in events[1]
    codecs = [each["codec"] for each in after.streams if each["type"] != "data"]
    assert codecs == ["hevc", "ac3", "ac3", "mov_text", "mjpeg"]


@pytest.mark.parametrize("options", [{"start": "0.8", "duration": 0.6}, {"frames": range(20, 35)}])
def test_a_range_cuts_all_tracks_together(rich_file, options):
    before, (after, _) = read(rich_file), clean(rich_file, **options)
    assert len(after.frames) == 15
    expected = [
        (time - before.times[20], data)
        for time, data in before.packets[1]
        if before.times[20] <= time < before.times[35]
    ]
    assert [(pytest.approx(time - after.times[0], abs=0.002), data) for time, data in after.packets[1]] == expected
    assert 0.55 < after.packets[1][-1][0] < 0.61
    assert after.packets[3] == [(0, b"hello")]
    assert [float(chapter["end"] * chapter["time_base"]) for chapter in after.chapters] == pytest.approx(
        [0.2, 0.6], abs=0.01
    )


@pytest.mark.parametrize(("video_start", "sound_start"), [(10, 0), (0, 0.3), (9000, 360)])
@pytest.mark.parametrize("suffix", [".mkv", ".mp4"])
def test_a_start_offset_is_kept(tmp_path, video_start, sound_start, suffix):
    def sound(output, _):
        return add_sound(output, "mp2", 1, sound_start)[1]

    path = write(tmp_path / "clip.ts", pictures(20, SMALL), times=range(video_start, video_start + 20), prepare=sound)
    assert sound_lead(clean(path, suffix)[0]) == pytest.approx(sound_lead(read(path)), abs=0.002)


@pytest.mark.parametrize(
    ("name", "video", "codec", "suffix"),
    [
        ("clip.vob", "mpeg2video", "pcm_dvd", ".mkv"),
        ("clip.wmv", "wmv2", "wmav2", ".mp4"),
        ("clip.avi", "mpeg4", "pcm_alaw", ".mp4"),
        ("clip.vob", "mpeg2video", "pcm_dvd", ".mov"),
    ],
)
def test_sound_that_does_not_fit_takes_aac_and_for_further_work_loses_nothing(tmp_path, name, video, codec, suffix):
    path = write(tmp_path / name, pictures(25, SMALL), video, sound=codec)
    after, _ = clean(path, suffix)
    assert after.of_kind("audio")[0]["codec"] == "aac"
    _, summary = clean(path, suffix, codec="mpeg2")
    (before, _), (after, _) = read_sound(path), read_sound(summary.output)
    assert "without loss" in summary.notes[0]
    assert np.abs(before).max() > 0.1
    assert np.allclose(after[: len(before)], before, atol=1e-6)


def test_mp4_subtitles_become_subrip(tmp_path):
    def subtitles(output, _):
        text = output.add_mux_stream("mov_text")
        text.time_base = Fraction(1, 1000)
        return lambda: [text_packet(text, b"\x00\x05hello", 0, 200)]

    after, summary = clean(write(tmp_path / "clip.mp4", codec="mpeg4", prepare=subtitles))
    assert data_of(after, "subtitle") == [[b"hello"]] and "converted to subrip" in summary.notes[0]


def test_a_start_in_mid_gop_keeps_every_frame_and_the_sync(tmp_path):
    path = write(tmp_path / "clip.ts", pictures(40), sound="mp2", options={"g": "12"})
    path.write_bytes(path.read_bytes()[188 * 30 :])
    before, (after, _) = read(path), clean(path, codec="ffv1")
    assert 10 < len(after.frames) < 40 and after.pixels == before.pixels
    assert sound_lead(after) == pytest.approx(sound_lead(before), abs=0.002)


@pytest.mark.parametrize(("suffix", "second_start"), [(".vob", 0), (".ts", 0), (".ts", 90_000)])
def test_jumps_in_joined_files_are_closed_in_sync(tmp_path, suffix, second_start):
    def part(number, start):
        def sound(output, _):
            return add_sound(output, "mp2", 1.9, start / 25)[1]

        return write(
            tmp_path / f"part{number}{suffix}",
            pictures(50, (192, 160)),
            q=2,
            times=range(start, start + 50),
            prepare=sound,
        )

    parts = [part(1, 0), part(2, second_start)]
    after, _ = clean(parts, join=True)
    assert np.allclose(np.diff(after.times), 0.04, atol=0.002) and len(after.frames) == 100
    second, sound = read(parts[1]), after.packets[1]
    assert len(sound) == 2 * len(second.packets[1])
    assert after.times[50] - sound[len(sound) // 2][0] == pytest.approx(sound_lead(second), abs=0.002)


def test_the_clock_may_wrap_round(tmp_path):
    start = 2**33 // 3600 - 30

    def sound(output, _):
        return add_sound(output, "mp2", 2, start / 25)[1]

    after, _ = clean(write(tmp_path / "clip.ts", pictures(50, SMALL), times=range(start, start + 50), prepare=sound))
    assert np.allclose(after.times - after.times[0], np.arange(50) / 25, atol=0.002)
    assert np.allclose(np.diff([time for time, _ in after.packets[1]]), 0.024, atol=0.002)


def test_a_long_still_picture_is_no_jump(tmp_path):
    times = [0, 1, 2, 400, 401, 402]
    after, _ = clean(write(tmp_path / "clip.ts", pictures(6, SMALL), times=times, sound="mp2", options={"bf": "0"}))
    assert np.allclose(after.times - after.times[0], np.array(times) / 25, atol=0.002)


def test_subtitles_that_start_late_in_a_vob_are_kept(tmp_path):
    picture = bytes.fromhex("001e0006 0000 0000 0006 01 030123 04fff0 05000001000001 0600040005 ff".replace(" ", ""))

    def subtitles(output, _):
        stream = output.add_mux_stream("dvd_subtitle")
        return lambda: [text_packet(stream, picture, 10_000, 500)]

    path = write(tmp_path / "clip.vob", pictures(550), q=1, sound="ac3", prepare=subtitles, container="dvd")
    with av.open(str(path)) as container:
        assert not container.streams.subtitles
    after, summary = clean(path)
    [(time, data)] = after.packets[after.of_kind("subtitle")[0]["index"]]
    assert (data, len(after.frames)) == (picture, 550)
    assert time - after.times[0] == pytest.approx(10, abs=0.01)
    assert any("IFO" in note and "folder or image" in note for note in summary.notes)
    with av.open(summary.output) as container:
        assert b"size: 128x96" in container.streams.subtitles[0].codec_context.extradata


def test_the_largest_video_is_chosen_unless_another_is_named(tmp_path):
    def larger(output, _):
        stream = output.add_stream("mpeg4", 25, width=128, height=96)
        return lambda: [
            *stream.encode(av.VideoFrame(128, 96, "yuv420p")),
            *stream.encode(av.VideoFrame(128, 96, "yuv420p")),
            *stream.encode(None),
        ]

    path = write(tmp_path / "clip.mkv", pictures(5, SMALL), prepare=larger)
    after, summary = clean(path)
    assert after.frames[0].width == 128 and "--stream 0" in summary.notes[0]
    assert clean(path, stream=0)[0].frames[0].width == 64
    with pytest.raises(vd.UsageError, match="those are: 0, 1"):
        clean(path, stream=5)
