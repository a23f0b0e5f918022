"""What a disc's tables say reaches the output."""

import av
import numpy as np
import pytest
from av.stream import Disposition
from disc_files import SIZE, disc_files, make_disc, playable, program_stream, write_folder
from media_files import pictures, read
from track_files import clean, planned


def chapter_frames(contents):
    return [
        np.flatnonzero(np.abs(contents.times - float(each["start"] * each["time_base"])) < 0.0011).item()
        for each in contents.chapters
    ]


def test_languages_chapters_and_a_yellow_subtitle(tmp_path):
    output, notes = clean(make_disc(tmp_path)[1], ".mkv")
    after = read(output)
    assert [each["tags"].get("language") for each in after.streams] == [None, "eng", "fre", "ger"] and not notes
    assert [bool(each["flags"] & Disposition.default) for each in after.streams[1:]] == [True, False, False]
    assert len(after.frames) == 36 and chapter_frames(after) == [0, 12, 24]
    assert after.packets[3][0][0] == pytest.approx(after.times[15], abs=0.002)
    with av.open(output) as container:
        assert b"size: 720x576\npalette: 000000, ffff00," in container.streams.subtitles[0].codec_context.extradata


def test_a_cut_keeps_its_chapters(tmp_path):
    assert chapter_frames(read(clean(make_disc(tmp_path)[0], ".mp4", frames=range(14, 30))[0])) == [0, 10]


def test_cells_whose_clocks_start_anew_and_tracks_that_the_title_does_not_use(tmp_path):
    stream = program_stream(pictures(24, SIZE), subtitle_frame=15)
    own = playable(stream, stream, audio=[(0, "it", 3)], subtitles=[("ja", 9)], wide=True)
    path = write_folder(tmp_path / "disc", disc_files([own]))
    output, notes = clean(path, ".mkv")
    after = read(output)
    assert chapter_frames(after) == [0, 12, 24, 36] and "the title does not use it" in notes
    assert float(after.aspect) * 352 / 288 == pytest.approx(16 / 9)
    assert after.streams[1]["flags"] & Disposition.comment and after.streams[2]["flags"] & Disposition.forced
    assert [time for time, _ in after.packets[2]] == pytest.approx(after.times[[15, 39]], abs=0.002)
    with planned(path, ".mkv", audio="ita", subtitles="none") as plan:
        assert len(plan.tracks) == 1 and not plan.notes
