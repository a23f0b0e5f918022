"""What plays on TVs and phones, and what formats' own references ask for."""

import re
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from av.stream import Disposition
from disc_files import SIZE, SUBTITLE_BOX, disc_files, make_disc, playable, program_stream, write_folder
from media_files import pictures, read, text_packet, write
from track_files import SMALL, clean, tone

import videodeblock as vd


def sound_of(path):
    with av.open(path) as container:
        return [(each.codec_context.name, each.rate, each.channels) for each in container.streams.audio]


def switched_on(path):
    return [bool(match[1][0] & 1) for match in re.finditer(rb"tkhd...(.)", Path(path).read_bytes(), re.DOTALL)]


def shows_yellow(frame):
    left, top = SUBTITLE_BOX[0] * frame.width // 720, SUBTITLE_BOX[1] * frame.height // 576
    box = frame.to_ndarray(format="rgb24")[top + 2 : top + 6, left + 10 : left + 60]
    return bool(np.abs(box.mean(axis=(0, 1)) - (255, 255, 0)).max() < 40)


def test_the_video_keeps_to_its_level(tmp_path):
    output, _ = clean(
        write(tmp_path / "a.mkv", pictures(3, (2048, 64)), "ffv1", rate=120, pixel_format="yuv422p"),
        ".mp4",
        profile="device",
    )
    with av.open(output) as container:
        video = container.streams.video[0]
        assert (video.profile, video.level, video.pix_fmt, video.width) == ("High", 41, "yuv420p", 1920)
        assert video.average_rate == 60
    assert b"vbv_maxrate=40000" in Path(output).read_bytes()


def test_hdr_is_mapped_to_sdr(tmp_path):
    tags, grey = (
        {"colorspace": 9, "color_primaries": 9, "color_trc": 16},
        np.full((48, 64, 3), 148, np.uint8),
    )  # 203 nits
    path = write(tmp_path / "a.mkv", [grey], "libx264", pixel_format="yuv420p10le", **tags)
    [frame] = vd.decode(clean(path, ".mp4", profile="device")[0])
    assert (frame.colour.transfer, frame.colour.primaries) == (1, 1) and frame.to_ndarray().mean() > 170


def test_sound_is_within_reach_and_only_one_track_is_on(tmp_path):
    def prepare(output, video):
        makers = [tone("aac", 0.5, rate=96000)(output, video), tone("flac", 0.5, layout="7.1")(output, video)]
        for stream in output.streams.audio:
            stream.disposition = Disposition.default
        subtitles = output.add_mux_stream("subrip")
        return lambda: [*makers[0](), *makers[1](), text_packet(subtitles, b"Hello", 100, 200)]

    path = write(tmp_path / "a.mkv", pictures(12, SMALL), prepare=prepare)
    output, _ = clean(path, ".mp4", profile="device")
    assert sound_of(output) == [("aac", 48000, 2), ("aac", 48000, 6)] and switched_on(output) == [
        True,
        True,
        False,
        False,
    ]
    assert [channels for *_, channels in sound_of(clean(path, ".mkv", channels="Stereo")[0])] == [2, 2]


@pytest.mark.parametrize(("purpose", "options"), [(9, {"profile": "device"}), (1, {"burn": "GER"})])
def test_picture_subtitles_are_drawn_in(tmp_path, purpose, options):
    title = playable(program_stream(pictures(36, SIZE), subtitle_frame=15), subtitles=[("de", purpose)])
    path = write_folder(tmp_path / "disc", disc_files([title]))
    frames = read(clean(path, ".mp4", **options)[0]).frames
    assert np.flatnonzero(list(map(shows_yellow, frames))).tolist() == list(range(15, 27))
    assert shows_yellow(read(clean(path, ".mp4", frames="20:22", **options)[0]).frames[0])


def test_a_subtitle_that_was_off_is_not_drawn_and_one_that_shows_at_the_start_is_kept(tmp_path):
    path = make_disc(tmp_path)[0]
    assert not any(map(shows_yellow, read(clean(path, ".mp4", profile="device")[0]).frames))
    after = read(clean(path, ".mkv", frames="20:")[0])
    assert [time for time, _ in after.packets[3]] == pytest.approx([after.times[0]], abs=0.002)


def test_text_that_is_not_utf_8_is_refused_before_it_would_be_lost(tmp_path):
    def prepare(output, _):
        stream = output.add_mux_stream("subrip")
        return lambda: [text_packet(stream, "Grüße".encode("cp1252"), 100, 200)]

    path = write(tmp_path / "a.mkv", prepare=prepare)
    with pytest.raises(vd.VideoDeblockError, match="UTF-8"):
        clean(path, ".mp4", progress=pytest.fail)
    assert read(clean(path, ".mkv")[0]).packets[1][0][1] == "Grüße".encode("cp1252")


def test_a_transport_stream_has_closed_gops(tmp_path):
    output, _ = clean(write(tmp_path / "a.mpg", pictures(40, SMALL)), ".ts", codec="h264", encoder_option={"g": 6})
    assert b"open_gop=0" in Path(output).read_bytes()


def test_a_program_stream_has_a_rate_that_mpeg_2_can_state(tmp_path):
    after = read(clean(write(tmp_path / "a.mkv", pictures(15, SMALL), "ffv1", rate=15), ".mpg")[0])
    assert len(after.frames) == 30 and np.allclose(np.diff(after.times), 1 / 30, atol=1e-3)


@pytest.mark.parametrize("suffix", [".mkv", ".mp4"])
def test_hours_between_frames(tmp_path, suffix):
    times = [0, 1, 2, 25 * 6 * 3600, 25 * 7 * 3600]
    after = read(clean(write(tmp_path / "a.mkv", pictures(5, SMALL), "ffv1", times=times), suffix)[0])
    assert np.allclose(after.times, np.divide(times, 25), atol=0.002)
    lapse = write(tmp_path / "b.mkv", pictures(4, SMALL), "ffv1", rate=Fraction(1, 3600))
    assert np.allclose(np.diff(read(clean(lapse, suffix)[0]).times), 3600, atol=0.002)


def test_a_track_that_has_not_begun_does_not_fail_an_excerpt(tmp_path):
    path = write(tmp_path / "a.mkv", pictures(75, SMALL), sound="aac", prepare=tone("aac", 1, start=2))
    assert len(read(clean(path, ".mp4", duration=1)[0]).frames) == 25
