"""A folder of all kinds of files, through `inspect` and `clean`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from disc_files import SIZE, disc_files, film_files, make_disc, playable, program_stream, write_folder
from media_files import COMMAND, command_after, jpeg, panning, pictures, read, woven, write
from typer.testing import CliRunner

import videodeblock as vd
from videodeblock.cli import app

SMALL, QUICK = (64, 48), {"method": "none", "crf": 30}


def invoke(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def names(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def film(path, count=25):
    path.parent.mkdir(parents=True, exist_ok=True)
    return write(path, pictures(count, SMALL))


def lengths(folder):
    return {name: len(read(folder / name).frames) for name in names(folder)}


def test_clean_does_what_inspect_said(tmp_path):
    archive, library = tmp_path / "archive", tmp_path / "library"
    write_folder(archive / "FILM", film_files())
    tape = [np.tile(each, (6, 6, 1))[:, :720] for each in woven(panning(8, 3), np.arange(8) ^ 1)]
    write(archive / "tape.avi", tape, "dvvideo", None, fields="bff", sound="pcm_s16le")
    write(archive / "news.ts", woven(panning(24, 2), range(24)), fields="tff", sound="mp2")
    write(archive / "good.mp4", pictures(25), "libx264", options={"crf": "16"}, sound="aac")
    (archive / "broken.mpg").write_text("nothing"), (archive / "news.en.srt").write_text("subtitles")
    jpeg(archive / "folder.jpg", pictures(1)[0])

    told = json.loads(invoke("inspect", archive, "-o", f"{library}/", "--json", "-").stdout)
    assert {Path(each["input"]).name: each["action"] for each in told} == {
        **dict.fromkeys(("FILM", "tape.avi", "news.ts"), "clean"),
        **dict.fromkeys(("good.mp4", "news.en.srt", "folder.jpg"), "copy"),
        "broken.mpg": "skip",
    }
    assert not library.exists()
    result = invoke("clean", archive, "-o", f"{library}/", "--json", "-")
    for said, done in zip(told, json.loads(result.stdout), strict=True):
        assert all(said.get(key) == done.get(key) for key in ("input", "output", "action", "plan", "work", "error"))
        assert "plan" not in said or 0.5 < said["output_bytes"] / done["output_bytes"] < 2
    assert result.exit_code == 1 and len(names(library)) == 6
    again = invoke("inspect", archive, "-o", f"{library}/").stdout
    assert again.count("done already") == 6 and "Total: 7 to skip" in again


def test_inspect_begins_with_the_plan_and_keeps_matrices_for_verbose(tmp_path):
    plain, verbose = (invoke("inspect", film(tmp_path / "a.mpg"), *flag).stdout for flag in ([], ["--verbose"]))
    assert [line.split()[0] for line in plain.splitlines() if line[0] != " "][:3] == ["Input", "Plan", "Verdict"]
    assert "matrix" not in plain and "steps" not in plain and "Intra matrix" in verbose and "I steps" in verbose


def test_forecasts_come_from_the_file(tmp_path):
    coarse, fine = (write(tmp_path / f"{q}.mpg", pictures(25, (192, 160)), q=q) for q in (14, 1))
    for path in (coarse, fine):
        told, done = vd.inspect(path), vd.clean(path)
        assert told["gain"] == pytest.approx(done.gain, abs=0.4)
        assert told["output_bytes"] == pytest.approx(done.output_bytes, rel=0.4)


def test_help_has_the_everyday_options_first():
    text = invoke("clean", "--help").stdout
    assert text.index("--profile") < text.index("Restoring:") < text.index("--quantizer") < text.index("Long jobs:")


def test_no_warning_is_repeated_as_a_note(tmp_path):
    said = invoke("clean", write(tmp_path / "a.mpg", pictures(3, (65, 48))), "--method", "none").stderr
    assert said.count("padded to 66") == 1 and "warning: 65×48" in said


def test_a_batch_replaces_its_own_excerpt_and_nothing_else(tmp_path):
    source, out = film(tmp_path / "in" / "a.mpg").parent, f"{tmp_path}/out/"
    jpeg(source / "photo.jpg", pictures(1)[0])
    vd.clean(source, out, duration=0.2, **QUICK)
    assert [part.frames for part in vd.clean(source, out, **QUICK).parts] == [25]
    assert not vd.clean(shutil.move(source, tmp_path / "moved"), out, threads=1, **QUICK).parts
    written = Path(out, "a.clean.mkv").read_bytes()
    assert str(tmp_path).encode() not in written
    for options, reason in (({"duration": 0.2}, "has the whole film"), ({"crf": 20}, "other options")):
        with pytest.raises(vd.VideoDeblockError, match=reason):
            vd.clean(tmp_path / "moved", out, **QUICK | options)
    jpeg(film(tmp_path / "other" / "a.mpg", 24).with_name("photo.jpg"), pictures(2)[1])
    with pytest.raises(vd.VideoDeblockError, match=r"2 of 2 failed: .*another input.*another input"):
        vd.clean(tmp_path / "other", out, **QUICK)
    assert Path(out, "a.clean.mkv").read_bytes() == written


@pytest.mark.parametrize("profile", [None, "device"])
@pytest.mark.parametrize("earlier", ["AC", "C"])
def test_another_card_shifts_no_names(tmp_path, earlier, profile):
    cards = {card: film(tmp_path / card / "MOV001.mpg", count).parent for card, count in zip("ABC", (10, 20, 30))}
    vd.clean([cards[card] for card in earlier], f"{tmp_path}/out/", profile=profile, **QUICK)
    before = lengths(tmp_path / "out")
    summary = vd.clean(list(cards.values()), f"{tmp_path}/out/", profile=profile, **QUICK)
    after = lengths(tmp_path / "out")
    assert sorted(after.values()) == [10, 20, 30] and before.items() <= after.items()
    assert (
        len(summary.parts) == 3 - len(earlier)
        and not vd.clean(cards["B"], f"{tmp_path}/out/", profile=profile, **QUICK).parts
    )


def test_a_file_with_no_mark_is_skipped_only_if_its_length_is_right(tmp_path):
    source = film(tmp_path / "in" / "a.mpg").parent
    film(source / "a.clean.mkv")
    assert not vd.clean(source, **QUICK).parts
    stub = film(source / "a.clean.mkv", 5).read_bytes()
    with pytest.raises(vd.VideoDeblockError, match="is not as long as"):
        vd.clean(source, **QUICK)
    assert (source / "a.clean.mkv").read_bytes() == stub


def test_videos_beside_a_disc_and_a_users_own_clean_file_are_cleaned_or_named(tmp_path):
    disc = make_disc(tmp_path)[0]
    film(disc / "2019" / "x.clean.mpg"), film(disc / "old.clean.mkv")
    summary = vd.clean(disc, f"{tmp_path}/out/", **QUICK)
    assert names(tmp_path / "out") == ["2019/x.clean.clean.mkv", "FILM.clean.mkv"]
    assert any("old.clean.mkv: an earlier output" in note for note in summary.notes)
    assert "x.clean.mpg" in vd.clean(disc, tmp_path / "film.mkv", **QUICK).notes[-1]


def test_a_discs_other_long_titles_are_named(tmp_path):
    episodes = [playable(program_stream(pictures(count, SIZE))) for count in (36, 24, 12)]
    summary = vd.clean(write_folder(tmp_path / "disc", disc_files(episodes)), frames="0:1", **QUICK)
    assert "only title 1 is cleaned, and not 2 (1.0 s): --title all" in summary.notes[0]


@pytest.mark.skipif(sys.platform == "win32", reason="closes descriptors in the child")
@pytest.mark.parametrize("how", ["closed", "broken"])
def test_a_batch_goes_on_when_nobody_listens(tmp_path, how):
    film(tmp_path / "in" / "a.mpg", 3), film(tmp_path / "in" / "b.mpg", 3)
    reading, writing = os.pipe()
    os.close(reading)
    command = command_after("os.closerange(1, 3)") if how == "closed" else COMMAND
    arguments = "clean", tmp_path / "in", "-o", f"{tmp_path}/out/", "--method", "none"
    done = subprocess.run([*command, *arguments], stdout=writing, stderr=writing)
    os.close(writing)
    assert done.returncode == 0 and lengths(tmp_path / "out") == {"a.clean.mkv": 3, "b.clean.mkv": 3}


def test_a_library_has_its_sidecars_under_names_that_match(tmp_path):
    source = film(tmp_path / "in" / "Show" / "film.mpg", 3).parent
    film(source / "film.part2.mpg", 3)
    texts = ["film.en.forced.srt", "film.part2.srt", "FILM.nfo", "tvshow.nfo", "letter.txt"]
    for name in texts:
        (source / name).write_text(name)
    for name in ("film-poster.jpg", "film.THM", "folder.jpg", "film-party.jpg"):
        jpeg(source / name, pictures(1)[0])
    vd.clean(source.parent, f"{tmp_path}/out/", name="{stem}", **QUICK)
    copies = {"film-poster.jpg", "film.THM", "folder.jpg", "film.en.forced.srt", "film.part2.srt", "tvshow.nfo"}
    assert {*names(tmp_path / "out" / "Show")} == {*copies, "film.nfo", "film.mkv", "film.part2.mkv", "film-party.png"}
    assert all((tmp_path / "out" / "Show" / name).read_bytes() == (source / name).read_bytes() for name in copies)
    vd.clean(source / "film.mpg", f"{tmp_path}/one/", **QUICK)
    own = ["-poster.jpg", ".THM", ".en.forced.srt", ".mkv", ".nfo"]
    assert names(tmp_path / "one") == [f"film.clean{ending}" for ending in own]


def test_a_name_never_points_at_an_input(tmp_path):
    inputs = [film(tmp_path / name, count) for name, count in (("a.mpg", 3), ("a.mkv", 4), ("b.mpg", 5))]
    before = [path.read_bytes() for path in inputs]
    for _ in range(2):
        vd.clean(tmp_path, name="{stem}", overwrite=True, **QUICK)
        assert names(tmp_path) == ["a.mkv", "a.mkv.mkv", "a.mpg", "a.mpg.mkv", "b.mkv", "b.mpg"]
    with pytest.raises(vd.UsageError, match="is the input"):
        vd.clean(inputs[1], name="{stem}", overwrite=True)
    assert [path.read_bytes() for path in inputs] == before


@pytest.mark.parametrize("name", ["film", "../{stem}", "{stem.__class__}", "{stem}{0}", "{stem}.mkv"])
def test_a_name_is_only_text_around_the_stem(tmp_path, name):
    with pytest.raises(vd.UsageError, match="name"):
        vd.clean(tmp_path, name=name)


def test_the_longest_names_get_outputs_of_their_own(tmp_path):
    paths = [film(tmp_path / "in" / f"{'é' * 123}{number:02}.mpg", 3) for number in range(2)]
    assert len({part.output for part in vd.clean(paths[0].parent, **QUICK).parts}) == 2


def test_chapters_cut_all_tracks_together(tmp_path):
    disc = make_disc(tmp_path)[0]
    parts = [read(part.output) for part in vd.clean(disc, f"{tmp_path}/out/", chapters="each", **QUICK).parts]
    assert names(tmp_path / "out") == [f"FILM.chapter-0{number}.clean.mkv" for number in (1, 2, 3)]
    assert [len(part.frames) for part in parts] == [12] * 3 and [3 in part.packets for part in parts] == [0, 1, 1]
    whole = read(vd.clean(disc, **QUICK).output)
    assert [data for part in parts for _, data in part.packets[1]] == [data for _, data in whole.packets[1]]
    for chapters in ("2-3", " 2 – 3", "2-", range(2, 4)):
        assert vd.inspect(disc, chapters=chapters)["plan"]["first"] == 12
    with pytest.raises(vd.UsageError, match="only 3 chapters"):
        vd.clean(disc, chapters=4)
