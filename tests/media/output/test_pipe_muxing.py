"""Matroska and NUT to a file that cannot seek."""

from contextlib import closing
from fractions import Fraction

import pytest
from disc_files import SIZE, make_disc
from media_files import add_sound, pictures, read, run, write
from track_files import SMALL

from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.contents import choose_contents
from videodeblock.media.output.encoding.codecs import RAW, Encoding
from videodeblock.media.output.encoding.encoder import TICK, VideoPacket
from videodeblock.media.output.muxer import mux
from videodeblock.media.output.pipe import Pipe
from videodeblock.media.output.tracks.choice import TrackChoice
from videodeblock.media.video_format import VideoFormat


def piped(path, container, size, on_frame=lambda source, number, file: None):
    """Frame n is filled with n. Returns what is read of it, and the notes."""
    video = VideoFormat(*size, "yuv420p", Fraction(25), Fraction(640, 451))
    with closing(VideoInput((path,))) as source, (output := path.with_name("piped")).open("wb", buffering=0) as file:
        plan = choose_contents(source, container, TrackChoice(), 0, None, Encoding(RAW, video, {}))

        def packets():
            number = 0
            while source.index.has(number):
                on_frame(source, number, file)
                data = bytes([number % 256]) * (size[0] * size[1] * 3 // 2)
                yield VideoPacket(round(source.index.time(number) / TICK), 4800, 0, True, data)
                number += 1

        notes = plan.notes + mux(Pipe(file), plan, Encoding(RAW, video, {}), packets(), 0, plan.cut)
    return read(output), notes


@pytest.mark.parametrize("container", ["matroska", "nut"])
def test_a_disc_arrives_with_its_aspect_tracks_and_chapters(tmp_path, container):
    after, notes = piped(make_disc(tmp_path)[1], container, SIZE)
    assert [luma[0, 0] for luma in after.lumas] == list(range(36)) and not notes
    assert float(after.aspect) == pytest.approx(640 / 451, rel=1e-4) and len(after.chapters) == 3
    assert [each["tags"].get("language") for each in after.streams[1:]] == ["eng", "fre", "ger"]
    assert after.packets[3][0][0] == pytest.approx(after.times[15], abs=0.002)


def test_it_starts_before_the_index_is_finished_and_names_a_late_track(tmp_path):
    def check(source, number, file):
        if number == 50:
            assert not source.index.table.complete and file.tell() > 30 * 4608

    path = write(
        tmp_path / "in.vob",
        pictures(1000, SMALL),
        sound="mp2",
        prepare=lambda output, _: add_sound(output, "ac3", 1, 38)[1],
    )
    after, (note,) = piped(path, "nut", SMALL, check)
    assert len(after.frames) == 1000 and after.packets[1][-1][0] > 39.9 and "(audio, ac3) is left out" in note


@pytest.mark.parametrize(
    ("container", "options"), [("matroska", []), ("nut", ["--start", "0.4", "--pix-fmt", "yuv420p10le"])]
)
def test_a_piped_broadcast_keeps_its_sounds_offset(tmp_path, container, options):
    path = write(tmp_path / "in.ts", pictures(25, SMALL), times=range(50, 75), sound="mp2", sound_start=1.7)
    done = run("clean", path, "-o", "-", "--format", container, "--method", "none", "--threads", 1, *options)
    assert done.returncode == 0, done.stderr
    (tmp_path / "piped").write_bytes(done.stdout)
    before, after = read(path), read(tmp_path / "piped")
    first = 10 if options else 0
    assert len(after.frames) == 25 - first and after.frames[0].format.name == (options or ["yuv420p"])[-1]
    (ours, data), (theirs, same) = after.packets[1][-1], before.packets[1][-1]
    assert data == same and ours - after.times[0] == pytest.approx(theirs - before.times[first], abs=0.002)
