"""Every second keeps its place, and time that is missing is named."""

import os
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest
from disc_files import SECTOR, SIZE, disc_files, playable, program_stream, write_folder
from media_files import COMMAND, pictures, read, to_av, write

import videodeblock as vd
from videodeblock.media.output.tracks import stream_copy
from videodeblock.media.pixels import planes_of

SMALL = 64, 48


def cleaned(path, **options):
    summary = vd.clean(path, path.with_name("out.mkv"), method="none", codec="mpeg2", overwrite=True, **options)
    return read(summary.output), " ".join(summary.notes)


def sound_times(after):
    return np.array([time for time, _ in after.packets[1]]) - after.times[0]


@pytest.fixture(scope="module")
def film():
    return program_stream(pictures(72, SIZE))


def as_disc(tmp_path, title):
    return write_folder(tmp_path / "disc", disc_files([title]))


@pytest.mark.parametrize("has_tables", [True, False])
def test_sound_starts_with_the_film_after_a_silent_logo(tmp_path, film, has_tables):
    title = playable(program_stream(pictures(36, SIZE), is_silent=True), film)
    (tmp_path / "bare.vob").write_bytes(title.video)
    after, notes = cleaned(as_disc(tmp_path, title) if has_tables else tmp_path / "bare.vob")
    assert sound_times(after)[0] == pytest.approx(36 / 25, abs=0.02) and "missing" not in notes


def test_a_shorter_cut_does_not_wait_for_what_it_skips(tmp_path, film):
    title = playable(film)
    title.chains[0].cells[2:5], title.chains[0].programs, title.titles = [], [1], [[(1, 1)]]
    after, notes = cleaned(as_disc(tmp_path, title))
    assert np.allclose(after.times - after.times[0], np.arange(36) / 25, atol=1e-3) and "missing" not in notes
    assert sound_times(after)[-1] == pytest.approx(36 / 25, abs=0.06)


@pytest.mark.parametrize(("still", "seconds"), [(3, 3), (40, 40), (255, 5)])
def test_a_still_keeps_its_pause(tmp_path, still, seconds):
    card = program_stream(pictures(12, SIZE))
    title = playable(card, card)
    title.chains[0].cells = [replace(cell, still=still) for cell in title.chains[0].cells]
    after, notes = cleaned(path := as_disc(tmp_path, title))
    assert after.times[12] - after.times[11] == pytest.approx(seconds + 0.04, abs=1e-3) and "missing" not in notes
    assert sound_times(after)[-1] == pytest.approx(seconds + 24 / 25, abs=0.06)
    with vd.open(path) as clip:
        assert clip[-1].duration == seconds + Fraction(1, 25)


def test_slides_over_music_keep_their_times(tmp_path):
    options = {"g": "1", "bf": "0", "flags": "+low_delay"}
    path = write(
        tmp_path / "a.vob", pictures(4), q=2, times=[0, 300, 600, 900], sound="mp2", options=options, container="dvd"
    )
    after, notes = cleaned(path)
    assert np.allclose(np.diff(after.times), 12, atol=0.05) and "missing" not in notes


@pytest.mark.parametrize("sound", ["mp2", None])
@pytest.mark.parametrize("name", ["a.ts", "a.mpg", "a.mkv"])
def test_a_hole_is_named_with_its_place(tmp_path, name, sound):
    data = bytearray((path := write(tmp_path / name, pictures(150), q=4, sound=sound)).read_bytes())
    assert "missing" not in cleaned(path)[1]
    third = len(data) // 3 // SECTOR * SECTOR
    data[third : 2 * third] = bytes(third)
    path.write_bytes(data)
    after, notes = cleaned(path)
    start = after.times[np.diff(after.times).argmax()] - after.times[0] + 0.04
    assert f"of the recording is missing at {start:.1f} s" in notes and after.times[-1] - after.times[0] > 5.8


def test_a_disc_that_ends_in_a_hole_is_held_against_its_tables(tmp_path):
    title = playable(program_stream(pictures(120, SIZE)))
    title.video = title.video[: len(title.video) // 2].ljust(len(title.video), b"\0")
    assert "the disc's tables state 4.8 s" in cleaned(as_disc(tmp_path, title))[1]


def test_a_missing_part_is_named(tmp_path):
    data = write(tmp_path / "a.vob", pictures(900, SMALL), sound="mp2").read_bytes()
    third, parts = len(data) // 3 // SECTOR * SECTOR, [tmp_path / "1.vob", tmp_path / "3.vob"]
    parts[0].write_bytes(data[:third]), parts[1].write_bytes(data[2 * third :])
    summary = vd.clean(parts, join=True, method="none", codec="mpeg2")
    assert any("of the recording is missing at 1" in note for note in summary.notes)


def test_reading_back_sees_sound_that_has_slipped_after_a_pause(tmp_path, monkeypatch):
    card, write_packet = program_stream(pictures(12, SIZE)), stream_copy.StreamCopy.write
    title = playable(card, card)
    title.chains[0].cells[0].still = 3

    def early(self, packet):
        if packet is not None and packet.pts > 90_000:
            packet.pts -= 30_000
        return write_packet(self, packet)

    monkeypatch.setattr(stream_copy.StreamCopy, "write", early)
    assert "0.33 s early at 3.5 s" in cleaned(as_disc(tmp_path, title))[1]


def test_a_file_that_grows_is_not_taken_for_whole(tmp_path):
    data = (path := write(tmp_path / "a.ts", pictures(30, SMALL))).read_bytes()
    with pytest.raises(vd.VideoDeblockError, match="grew while"), path.open("ab", buffering=0) as file:
        cleaned(path, progress=lambda done: done.frames == 9 and file.write(data))
    assert not path.with_name("out.mkv").exists()


def joined(path, *parts):
    path.write_bytes(b"".join(write(path, frames, **settings).read_bytes() for frames, settings in parts))
    return path


def test_a_programme_keeps_its_shape_beside_its_adverts(tmp_path):
    programme = pictures(200), {"q": 25, "sample_aspect_ratio": Fraction(1)}
    adverts = pictures(75), {"q": 1, "sample_aspect_ratio": Fraction(4, 3)}
    assert cleaned(joined(tmp_path / "a.m2v", programme, adverts), frames="0:2")[0].aspect == 1


def test_a_stretch_of_larger_frames_is_not_scaled_down(tmp_path):
    small, large = (pictures(100, SMALL), {"q": 2}), (pictures(24), {"q": 10})
    path = joined(tmp_path / "a.m2v", small, large, small)
    summary = vd.clean(path, method="none", codec="ffv1")
    assert read(summary.output).pixels[105] in read(write(path, large[0], q=10)).pixels


def test_uneven_frames_are_counted_at_their_mean_rate(tmp_path):
    times = np.cumsum(np.random.default_rng(0).choice([2, 3, 4], 60)).tolist()
    path = write(tmp_path / "a.mp4", pictures(60, SMALL), "mpeg4", times=times, options={"bf": "0"})
    with vd.open(path) as clip:
        assert float(clip.rate) == pytest.approx(25 / 3, rel=0.1)
    assert vd.inspect(path)["video"]["expected_frames"] == 60


def test_frames_that_are_stored_bottom_up():
    upright, graph = to_av(pictures(1, SMALL)[0]), av.filter.Graph()
    source = graph.add_buffer(width=64, height=48, format="yuv420p", time_base=Fraction(1, 25))
    graph.link_nodes(source, graph.add("vflip"), graph.add("buffersink")).push(upright)
    flipped = graph.pull()
    assert flipped.planes[0].line_size < 0
    assert all(np.array_equal(ours, true[::-1]) for ours, true in zip(planes_of(flipped)[0], planes_of(upright)[0]))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_raw_video_is_not_written_to_a_terminal(tmp_path):
    ours, theirs = os.openpty()
    command = [*COMMAND, "clean", write(tmp_path / "a.mpg", pictures(1, (16, 16))), "-o", "-"]
    done = subprocess.run(command, stdout=theirs, stderr=subprocess.PIPE, timeout=280)
    os.close(ours), os.close(theirs)
    assert done.returncode == 2 and b"terminal" in done.stderr
