"""Finding a disc's titles, and the bytes of each."""

import io
import pickle
import subprocess
import sys

import av
import pytest
from disc_files import (
    FIRST_ANGLE,
    INTERLEAVED,
    LAST_ANGLE,
    SECTOR,
    SUBTITLE_BOX,
    Cell,
    Chain,
    TitleSet,
    disc_files,
    film_files,
    make_disc,
    navigation_pack,
    sectors,
    write_folder,
    write_image,
)
from media_files import CLIPS

import videodeblock as vd
from videodeblock import UsageError, VideoDeblockError
from videodeblock.media.input.dvd import is_disc, read_disc
from videodeblock.media.input.dvd.image import image_files


def stream_of(title):
    return b"".join(extent.read(0, extent.length) for extent in title.extents())


def film():
    return film_files()["VTS_02_1.VOB"] + film_files()["VTS_02_2.VOB"]


def changed(files, changes):
    return {name: data for name, data in (files | changes).items() if data is not None}


def units(*vob_ids):
    """Three sectors for each, which tell their own addresses."""
    return b"".join(
        navigation_pack(3 * index, 3, vob_id) + bytes([index]) * 2 * SECTOR for index, vob_id in enumerate(vob_ids)
    )


def pick(video, *indices):
    return b"".join(video[3 * index * SECTOR : 3 * (index + 1) * SECTOR] for index in indices)


@pytest.mark.parametrize("spell", [str.upper, str.lower, str.capitalize])
@pytest.mark.parametrize("part", ["", "VIDEO_TS", "VIDEO_TS/VIDEO_TS.IFO", "VIDEO_TS/VTS_02_0.BUP"])
def test_every_way_to_name_a_folder(tmp_path, spell, part):
    path = write_folder(tmp_path / "A film v1.2", film_files(), spell).joinpath(*map(spell, part.split("/")))
    disc = read_disc(path)
    assert is_disc(path) and (disc.name, disc.path, disc.notes) == ("A film v1.2", tmp_path / "A film v1.2", ())
    assert disc.title().number == 2 and stream_of(disc.title()) == film()


def test_a_renamed_folder_and_the_current_one(tmp_path, monkeypatch):
    monkeypatch.chdir((make_disc(tmp_path)[0] / "VIDEO_TS").rename(tmp_path / "Holiday"))
    here = type(tmp_path)()
    assert is_disc(here) and read_disc(here).name == "Holiday" and stream_of(read_disc(here).title()) == film()


def test_what_is_no_disc(tmp_path):
    folder, _ = make_disc(tmp_path)
    (tmp_path / "words.ifo").write_text("a dictionary")
    (tmp_path / "video.iso").write_bytes(film())
    others = ["", "words.ifo", "video.iso", "absent", "x" * 300, folder / "VIDEO_TS/VTS_02_1.VOB", CLIPS / "cat.mpg"]
    assert not any(is_disc(tmp_path / other) for other in others)


def test_an_image_plays_with_its_chapters_sound_and_subtitle(tmp_path):
    image = make_disc(tmp_path)[1].rename(tmp_path / "Film.IMG")
    disc = read_disc(image)
    title = pickle.loads(pickle.dumps(disc.title()))
    assert is_disc(image) and disc.name == "Film" and disc.files == (image,)
    assert (title.seconds, title.chapters) == (1.44, (0, 0.48, 0.96)) and stream_of(title) == film()
    with av.open(io.BytesIO(stream_of(title))) as container:
        assert {stream.id for stream in container.streams if stream.type != "data"} == {0x1E0} | {
            track.id for track in title.audio + title.subtitles
        }
        (box,) = (box for packet in container.demux(container.streams.subtitles) for box in packet.decode())
        assert (box.x, box.y, box.width, box.height) == SUBTITLE_BOX
    for offset, frames in zip(title.chapter_offsets(), (36, 24, 12), strict=True):
        with av.open(io.BytesIO(stream_of(title)[offset:])) as container:
            assert sum(1 for _ in container.decode(video=0)) == frames


def test_choosing_a_title(tmp_path):
    folder, _ = make_disc(tmp_path)
    named = read_disc(folder / "VIDEO_TS" / "VTS_01_0.IFO")
    assert (named.title().number, named.title(2).number, read_disc(folder).title(1).seconds) == (1, 2, 0.48)
    with pytest.raises(UsageError, match="no title 3; those there are: 1, 2"):
        named.title(3)


@pytest.mark.parametrize("name", ["VIDEO_TS.IFO", "VTS_02_0.IFO"])
@pytest.mark.parametrize("damage", ["missing", "empty", "short", "zeroed"])
def test_the_backup_stands_in(tmp_path, name, damage):
    whole = film_files()[name]
    data = {"missing": None, "empty": b"", "short": whole[:-2040], "zeroed": whole[:-SECTOR] + bytes(SECTOR)}[damage]
    disc = read_disc(write_folder(tmp_path, changed(film_files(), {name: data})))
    (note,) = disc.notes
    assert name in note and name.replace("IFO", "BUP") in note
    assert len(disc.titles) == 2 and stream_of(disc.title()) == film()


def test_copies_that_disagree_are_named(tmp_path):
    other = film_files()["VTS_02_0.IFO"].replace(b"fr", b"fs")
    assert "disagree" in read_disc(write_folder(tmp_path, film_files() | {"VTS_02_0.IFO": other})).notes[0]


def test_titles_are_found_without_the_discs_list(tmp_path):
    disc = read_disc(write_folder(tmp_path, changed(film_files(), {"VIDEO_TS.IFO": b"?", "VIDEO_TS.BUP": None})))
    assert "numbered" in disc.notes[0] and stream_of(disc.title(2)) == film()


def test_a_lost_title_set_is_named_and_the_others_play(tmp_path):
    disc = read_disc(write_folder(tmp_path, changed(film_files(), {"VTS_01_0.IFO": b"?", "VTS_01_0.BUP": None})))
    assert disc.notes[0].startswith("title 1 cannot be read: VTS_01_0.IFO is damaged") and disc.title().number == 2
    with pytest.raises(VideoDeblockError, match=r"title 1 of .* VTS_01_0\.BUP is missing"):
        disc.title(1)


def test_discs_with_nothing_to_read(tmp_path):
    with pytest.raises(VideoDeblockError, match="no IFO file"):
        read_disc(write_folder(tmp_path / "vobs", {"VTS_01_1.VOB": film()}))
    with pytest.raises(VideoDeblockError, match="no title that can be read"):
        read_disc(write_folder(tmp_path / "list", {"VIDEO_TS.IFO": film_files()["VIDEO_TS.IFO"]}))
    with pytest.raises(VideoDeblockError, match="no DVD-Video"):
        read_disc(write_image(tmp_path / "data.iso", {}))


def test_cells_play_in_the_chains_order_across_files(tmp_path):
    video = units(1, 1, 1, 1, 1)
    chain = Chain([Cell(9, 15, 5), Cell(0, 3, 5), Cell(3, 6, 5), Cell(0, 3, 5)], [1, 3])
    title = read_disc(write_folder(tmp_path, disc_files([TitleSet(video, [chain], [[(1, 1), (1, 2)]])], 4))).title()
    assert stream_of(title) == pick(video, 3, 4, 0, 1, 0)
    assert title.chapter_offsets() == (0, 9 * SECTOR) and title.chapters == (0, 0.4)


@pytest.mark.parametrize("damaged", [False, True])
def test_interleaved_angles_are_left_out(tmp_path, damaged):
    video = units(1, 2, 2, 3, 3, 2, 2, 3, 2, 3, 4)
    if damaged:
        video = video.replace(navigation_pack(18, 3, 2), bytes(SECTOR))
    block = [Cell(3, 27, 5, FIRST_ANGLE | INTERLEAVED), Cell(9, 30, 5, LAST_ANGLE | INTERLEAVED)]
    own = TitleSet(video, [Chain([Cell(0, 3, 5), *block, Cell(30, 33, 5)], [1, 4])], [[(1, 1), (1, 2)]])
    title = read_disc(write_folder(tmp_path, disc_files([own], 10))).title()
    assert stream_of(title) == pick(video, 0, 1, 2, 5, 6, 8, 10)
    assert (title.angles, title.seconds, title.chapter_offsets()) == (2, 0.6, (0, 18 * SECTOR))


@pytest.mark.parametrize(
    ("part", "length", "lost", "message"),
    [
        (1, None, 1, "VTS_01_1.VOB is missing$"),
        (2, None, 2, "VTS_01_2.VOB is missing$"),
        (3, None, 3, "VTS_01_3.VOB is missing, or VTS_01_2.VOB is cut short"),
        (1, 5 * SECTOR, 1, "VTS_01_1.VOB is cut short"),
        (2, 0, 2, "VTS_01_2.VOB is cut short"),
        (3, 9000, 3, "VTS_01_3.VOB is cut short"),
    ],
)
def test_a_missing_or_short_vob_fails_only_the_titles_in_it(tmp_path, part, length, lost, message):
    video = units(*[1] * 6)
    episodes = [Chain([Cell(6 * index, 6 * index + 6, 5)], title=index + 1) for index in range(3)]
    files = disc_files([TitleSet(video, episodes, [[(1, 1)], [(2, 1)], [(3, 1)]])], 6)
    name = f"VTS_01_{part}.VOB"
    disc = read_disc(write_folder(tmp_path, changed(files, {name: None if length is None else files[name][:length]})))
    with pytest.raises(VideoDeblockError, match=message):
        disc.title(lost).extents()
    for number in {1, 2, 3} - {lost}:
        assert stream_of(disc.title(number)) == pick(video, 2 * number - 2, 2 * number - 1)


def test_an_images_directory_counts_for_more_than_the_discs_addresses(tmp_path):
    assert stream_of(read_disc(write_image(tmp_path / "a.iso", dict(reversed(film_files().items())))).title()) == film()


def test_an_image_without_a_directory_is_read_by_the_discs_own_addresses(tmp_path):
    data = bytes(16 * SECTOR) + b"\0BEA01\x01".ljust(9 * SECTOR, b"\0") + b"".join(film_files().values())
    (tmp_path / "udf.iso").write_bytes(data)
    assert is_disc(tmp_path / "udf.iso") and stream_of(read_disc(tmp_path / "udf.iso").title()) == film()
    (tmp_path / "short.iso").write_bytes(data[: -9 * SECTOR])
    disc = read_disc(tmp_path / "short.iso")
    assert stream_of(disc.title(1)).startswith(film_files()["VTS_01_1.VOB"])
    with pytest.raises(VideoDeblockError, match="the image is cut short"):
        disc.title(2).extents()


def test_an_image_with_only_udf_is_read_whatever_the_order_of_its_files(tmp_path):
    files = dict(sorted(film_files().items()))
    image = bytearray(write_image(tmp_path / "disc.iso", files).read_bytes())
    image[16 * SECTOR : 21 * SECTOR] = image[18 * SECTOR : 21 * SECTOR] + bytes(2 * SECTOR)
    (tmp_path / "disc.iso").write_bytes(image)
    assert {name: file.read(0, 1 << 24) for name, file in image_files(tmp_path / "disc.iso").items()} == files


def test_a_trailer_is_not_taken_for_a_film_whose_tables_are_lost(tmp_path):
    path = write_folder(tmp_path / "disc", {name: data for name, data in film_files().items() if "02_0" not in name})
    with pytest.raises(vd.VideoDeblockError, match=r"longest title .* cannot be read"):
        vd.open(path)
    with pytest.raises(vd.VideoDeblockError, match="1 of 2 failed: title 2"):
        vd.clean(path, f"{tmp_path}/out/", title="all", method="none")
    assert [each.name for each in (tmp_path / "out").iterdir()] == ["disc.title-01.clean.mkv"]


def test_scrambling_is_found_where_it_starts_late_and_one_wrong_bit_is_not_taken_for_it(tmp_path):
    def scrambled(count):
        packs = sectors(film_files()["VTS_02_2.VOB"])
        video = [index for index, pack in enumerate(packs) if pack[17] == 0xE0][-count:]
        for index in video:
            packs[index] = packs[index][:20] + bytes([packs[index][20] | 0x10]) + packs[index][21:]
        return read_disc(write_folder(tmp_path / str(count), film_files() | {"VTS_02_2.VOB": b"".join(packs)})).title()

    assert len(stream_of(scrambled(1))) == len(film())
    with pytest.raises(VideoDeblockError, match="scrambled"):
        scrambled(8).extents()


def test_reading_a_disc_loads_no_decoder_or_compiler(tmp_path):
    program = (
        "import pathlib, sys; from videodeblock.media.input.dvd import read_disc;"
        "read_disc(pathlib.Path(sys.argv[1])).title().extents();"
        "sys.exit(bool({'av', 'cv2', 'numba'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", program, make_disc(tmp_path)[1]]).returncode == 0
