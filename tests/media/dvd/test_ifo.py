"""The tables of discs, whole and damaged."""

import struct
from fractions import Fraction
from itertools import accumulate

import pytest
from disc_files import (
    FIRST_ANGLE,
    LAST_ANGLE,
    LATER_ANGLE,
    SECTOR,
    Cell,
    Chain,
    TitleSet,
    disc_files,
    title_set_tables,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from videodeblock.media.input.dvd import Track, ifo

VIDEO = bytes(64 * SECTOR)


def title_of(chains, chapters=((1, 1),), **attributes):
    return ifo.read_title(title_set_tables(TitleSet(VIDEO, chains, [chapters], **attributes)), 1)


@st.composite
def cells(draw):
    start = draw(st.integers(0, 50))
    return Cell(start, start + draw(st.integers(2, 14)), draw(st.integers(1, 40000)))


# A title is a list of chains, each a list of programs, each a list of cells, each with one to three angles.
_angles = st.lists(cells(), min_size=1, max_size=3)
_programs = st.lists(st.lists(_angles, min_size=1, max_size=2), min_size=1, max_size=3)
titles = st.lists(st.lists(_programs, min_size=1, max_size=2), min_size=1, max_size=2)


def authored(drawn, pal=True):
    chains, chapters = [], []
    for number, title in enumerate(drawn, 1):
        chapters.append([])
        for programs in title:
            chains.append(Chain([], [], title=number))
            for program in programs:
                chains[-1].programs.append(len(chains[-1].cells) + 1)
                chapters[-1].append((len(chains), len(chains[-1].programs)))
                for angles in program:
                    flags = [FIRST_ANGLE, *[LATER_ANGLE] * (len(angles) - 2), LAST_ANGLE] if angles[1:] else [0]
                    chains[-1].cells += [Cell(cell.start, cell.stop, cell.frames, f) for cell, f in zip(angles, flags)]
    return TitleSet(VIDEO, chains, chapters, audio=[(0, "en", 1)], subtitles=[("de", 1)], pal=pal)


@given(titles, st.booleans())
def test_each_title_has_its_first_angle_in_playing_order(drawn, pal):
    data = title_set_tables(authored(drawn, pal))
    assert ifo.count_titles(data) == len(drawn)
    for number, title in enumerate(drawn, 1):
        programs = [program for chain in title for program in chain]
        blocks = [angles for program in programs for angles in program]
        found = ifo.read_title(data, number)
        assert [cell[:3] for cell in found.cells] == [
            (first.start, first.stop, Fraction(first.frames, 25 if pal else 30)) for first, *_ in blocks
        ]
        assert found.chapter_cells == tuple(accumulate(map(len, programs[:-1]), initial=0))
        assert found.angles == max(map(len, blocks))


SEED = authored([[[[[Cell(0, 9, 70), Cell(4, 20, 70)]], [[Cell(20, 30, 9)]]], [[[Cell(30, 64, 99)]]]]] * 2)
SEED_TABLES = title_set_tables(SEED)
_IN_USE = [at + step for at in range(len(SEED_TABLES) - 1) if SEED_TABLES[at] for step in (-1, 0, 1) if at + step >= 0]


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(_IN_USE), st.integers(0, 255), max_size=4), st.none() | st.sampled_from(_IN_USE))
def test_damage_gives_a_title_that_holds_together_or_is_named(patches, length):
    data = bytes(patches.get(at, byte) for at, byte in enumerate(SEED_TABLES[:length]))
    try:
        title = ifo.read_title(data, 2)
    except ifo.Damaged:
        return
    assert title.chapter_cells and all(0 <= index < len(title.cells) for index in title.chapter_cells)
    assert all(0 <= cell.start < cell.stop for cell in title.cells) and len(title.palette) == 16


def test_a_chain_without_chapters_is_played_where_the_one_before_leads_to_it():
    chains = [
        Chain([Cell(0, 5, 1)], next=3),
        Chain([Cell(9, 12, 1)], next=4),
        Chain([Cell(20, 25, 1)], next=2),
        Chain([Cell(30, 35, 1)], next=1, title=2),
    ]
    title = title_of(chains, [(1, 1), (2, 1)])
    assert [cell.start for cell in title.cells] == [0, 20, 9] and title.chapter_cells == (0, 2)


def test_sound_has_ffmpegs_ids_and_only_what_plays():
    audio = [(0, "en", 1), (6, "EN", 3), (2, "iw", 2), (4, "\0\0", 0), (0, "fr", 1), (0, "es", 1)]
    title = title_of([Chain([Cell(0, 5, 1)], audio={0: 3, 1: 1, 2: 2, 3: 0, 5: 3})], audio=audio)
    assert title.audio == (
        Track(0x83, "ac3", "en", 2),
        Track(0x89, "dts", "en", 2, commentary=True),
        Track(0x1C2, "mp2", "he", 2, visual_impaired=True),
        Track(0xA0, "pcm_dvd", None, 2),
    )


@pytest.mark.parametrize(("wide", "ids"), [(False, [0x20, 0x24, 0x28]), (True, [0x21, 0x25, 0x29])])
def test_subtitles_are_those_drawn_for_the_pictures_shape(wide, ids):
    chain = Chain([Cell(0, 5, 1)], subtitles={index: range(4 * index, 4 * index + 4) for index in range(3)})
    title = title_of([chain], subtitles=[("de", 9), ("en", 5), ("en", 13), ("fr", 1)], wide=wide)
    assert title.aspect == (Fraction(16, 9) if wide else Fraction(4, 3))
    assert title.subtitles == (
        Track(ids[0], "dvd_subtitle", "de", forced=True),
        Track(ids[1], "dvd_subtitle", "en", hearing_impaired=True),
        Track(ids[2], "dvd_subtitle", "en", commentary=True),
    )
    assert title.palette[:4] == (0x000000, 0xFFFF00, 0xFFFFFF, 0xFE0000)


@pytest.mark.parametrize(
    ("pal", "resolution", "size"), [(True, 0, (720, 576)), (False, 1, (704, 480)), (False, 3, (352, 240))]
)
def test_size_and_rate(pal, resolution, size):
    title = title_of([Chain([Cell(0, 5, 1)])], pal=pal, resolution=resolution)
    assert (title.width, title.height, title.rate) == (*size, 25 if pal else Fraction(30000, 1001))


@pytest.mark.parametrize(
    ("chains", "chapters", "reason"),
    [
        ([Chain([Cell(9, 5, 1)])], [(1, 1)], "ends before"),
        ([Chain([Cell(0, 999, 1)])], [(1, 1)], "outside"),
        ([Chain([Cell(0, 5, 1)], [2])], [(1, 1)], "program starts"),
        ([Chain([Cell(0, 5, 1)])], [(1, 2)], "chapter starts"),
        ([Chain([Cell(0, 5, 1)])], [(2, 1)], "no program chain"),
        ([Chain([Cell(0, 5, 1)] * 255)] * 40, [(chain + 1, 1) for chain in range(40)], "over 9999"),
    ],
)
def test_tables_that_cannot_be_right(chains, chapters, reason):
    with pytest.raises(ifo.Damaged, match=reason):
        title_of(chains, chapters)


def test_a_list_of_titles_is_not_believed_past_99():
    data = bytearray(disc_files([SEED])["VIDEO_TS.IFO"])
    assert [entry[:2] for entry in ifo.read_title_table(data)] == [(1, 1), (1, 2)]
    struct.pack_into(">H", data, SECTOR, 100)
    with pytest.raises(ifo.Damaged, match="too long"):
        ifo.read_title_table(data)
