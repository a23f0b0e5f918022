"""Sizes, the default quality, and the encoder's options."""

import re
from fractions import Fraction

import numpy as np
import pytest
from media_files import pictures, psnr, read, write

import videodeblock as vd
from videodeblock.transcode.parsers import parse_aspect, parse_size


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """A busy scene, then a still one."""
    frames = pictures(60, (192, 160)) + pictures(1, (192, 160), "cat") * 40
    return write(tmp_path_factory.mktemp("film") / "clip.mkv", frames, q=3, sound="mp2")


def settings_of(path):
    return [
        dict(pair.split("=", 1) for pair in text.decode().split())
        for text in re.findall(rb"options: ([ -~]+)", path.read_bytes())
    ]


@pytest.mark.parametrize(
    ("suffix", "codec", "size"),
    [(".mkv", "h264", "0.8x"), (".mp4", "hevc", "120 kB"), (".ts", "h264", "140%"), (".mkv", "av1", "0.6x")],
)
def test_a_size_is_met_and_never_exceeded(tmp_path, film, suffix, codec, size):
    seen = []
    summary = vd.clean(
        film,
        tmp_path / f"out{suffix}",
        method=lambda window, estimate: seen.append(window.frame.index) or estimate,
        codec=codec,
        size=size,
        chunk_frames=50,
    )
    assert 0.9 <= summary.output_bytes / parse_size(size).bytes_for(film.stat().st_size) <= 1
    assert sorted(seen) == list(range(100)) and len(read(summary.output).frames) == 100


def test_a_resumed_job_meets_its_size_with_the_same_packets(tmp_path, film):
    options = {"method": "none", "size": "0.7x", "chunk_frames": 30}
    whole = vd.clean(film, tmp_path / "whole.mkv", **options)
    with pytest.raises(ZeroDivisionError):
        vd.clean(film, tmp_path / "out.mkv", progress=lambda done: 1 / (done.frames - 70), **options)
    summary = vd.clean(film, tmp_path / "out.mkv", **options)
    assert (summary.resumed_frames, read(summary.output).pixels) == (60, read(whole.output).pixels)


def test_an_excerpt_is_measured_against_that_excerpt(tmp_path, film):
    parts = [
        vd.clean(film, tmp_path / f"{at}.mkv", method="none", size="1x", frames=range(at, at + 50)) for at in (0, 50)
    ]
    assert sum(part.input_bytes for part in parts) == pytest.approx(film.stat().st_size, rel=0.05)
    assert all(0.9 <= part.output_bytes / part.input_bytes <= 1 for part in parts)


def test_a_size_that_the_sound_alone_exceeds_is_refused_at_the_start(tmp_path, film):
    with pytest.raises(vd.UsageError, match="tracks that are kept take 6"):
        vd.clean(film, tmp_path / "out.mkv", size="50k", progress=pytest.fail)
    assert vd.clean(film, tmp_path / "out.mkv", size="50k", method="none", audio="none").output_bytes <= 50_000


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("700M", 700e6),
        ("700mb", 700e6),
        (" 700 MiB", 700 << 20),
        ("4,7GB", 4.7e9),
        ("0,8X", 800),
        (".5×", 500),
        (123456, 123456),
    ],
)
def test_sizes_as_people_write_them(text, expected):
    assert parse_size(text).bytes_for(1000) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [("700", "needs a unit"), (0.8, "needs a unit"), ("1,400M", "may mean"), ("0x", "such as"), ("-1M", "such as")],
)
def test_an_unclear_size_is_named(text, message):
    with pytest.raises(vd.UsageError, match=message):
        parse_size(text)


def test_aspect_ratios_as_people_write_them():
    assert {parse_aspect(text) for text in ("16:9", "16/9", "16x9", " 16 : 9", 16 / 9)} == {Fraction(16, 9)}


def test_the_default_quality_follows_each_scene(tmp_path):
    path = tmp_path / "clip.m2v"
    path.write_bytes(b"".join(write(path, pictures(count), q=q).read_bytes() for count, q in ((60, 20), (25, 2))))
    vd.clean(path, tmp_path / "out.mkv", method="none", codec="h264")
    errors = list(map(psnr, read(tmp_path / "out.mkv").lumas, read(path).lumas))
    assert min(errors[60:]) > np.median(errors[:60]) + 3 and len(settings_of(tmp_path / "out.mkv")) == 2


@pytest.mark.parametrize(
    ("options", "psy", "aq"),
    [
        ({}, "0", "3:0.30"),
        ({"crf": 18}, "1", "1:1.00"),
        ({"encoder_option": {"b": "300k"}}, "1", "1:1.00"),
        ({"size": "1x"}, "0", "3:0.30"),
    ],
)
def test_a_users_own_rate_means_what_it_does_elsewhere(tmp_path, film, options, psy, aq):
    vd.clean(film, tmp_path / "out.mkv", method="none", frames="0:12", codec="h264", **options)
    [settings] = settings_of(tmp_path / "out.mkv")
    assert (settings["psy"], settings["aq"]) == (psy, aq)


@pytest.mark.parametrize(
    ("codec", "given", "message"),
    [
        ("h264", {"x264-params": "sparkle=1"}, "sparkle"),
        ("ffv1", {"b": "1M"}, "does not read the option b"),
        ("h264", {"preset": "slow", "g": 5, "profile": "main"}, "nothing was changed"),
    ],
)
def test_an_encoder_option_takes_effect_or_is_named(tmp_path, film, codec, given, message):
    summary = vd.clean(film, tmp_path / "out.mkv", method="none", frames="0:2", codec=codec, encoder_option=given)
    assert message in " ".join(summary.notes)


def test_av1_has_no_crf_of_0(film):
    with pytest.raises(vd.UsageError, match="from 1 to 63"):
        vd.clean(film, codec="av1", crf=0)
