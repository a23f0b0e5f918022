"""Sweeps, BD-rates, labels and raw originals."""

import csv
import json
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from media_files import CLIPS, pictures, read, run, write
from PIL import Image

import videodeblock as vd
from videodeblock.evaluate.rate_distortion import bd_rate
from videodeblock.evaluate.yuv import yuv_format
from videodeblock.media.output.encoding.compress import compress_video
from videodeblock.media.video_format import VideoFormat

CAT, ORIGINAL = CLIPS / "cat.mpg", CLIPS / "cat.mkv"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return write(tmp_path_factory.mktemp("research") / "original.mkv", pictures(4, (96, 64)), "ffv1", rate=50)


class Lift:
    def __init__(self, by):
        self.by = by

    def restore(self, window, estimate):
        return [plane + self.by for plane in estimate]


def test_bd_rate_of_known_curves():
    rates = np.array([100, 200, 450, 800])
    psnr = 10 * np.log10(rates)
    assert bd_rate(rates, 10 * np.log10(rates / 0.8), psnr) == pytest.approx(-20)
    assert bd_rate(rates[[3, 0, 0]], psnr[[3, 0, 0]], 10 * np.log10(rates[[3, 0, 0]] / 0.8)) == pytest.approx(25)
    # Over 21 to 24 dB the curves are from 1/2 to 1 doubling apart. Beyond that they must not count.
    assert bd_rate([1, 2, 4], [21, 24, 27], [20, 22, 24]) == pytest.approx(100 * (2**-0.75 - 1))
    assert bd_rate(rates, psnr + 20, psnr) is None and bd_rate(rates, psnr[[0, 2, 1, 3]], psnr) is None


def test_a_sweep_gives_rates_and_bd_rates(original, tmp_path):
    options = "--encode", "mpeg2:q=16/4/8", "--method", "ours=wls", "--csv", tmp_path / "table.csv", "--json", "-"
    done = run("compare", original, *options)
    report, rows = json.loads(done.stdout), list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    rates = [each["bit_rate"] for each in report["inputs"]]
    assert [float(row["bit_rate"]) for row in rows[:6:2]] == rates and rates[0] < rates[2] < rates[1]
    assert rates[0] == pytest.approx(report["inputs"][0]["bits_per_pixel"] * 96 * 64 * 50)
    decoded, ours = zip(*([result["mean"]["psnr_y"] for result in each["results"]] for each in report["inputs"]))
    saved = report["bd_rate"]["ours"]
    assert saved == pytest.approx(bd_rate(rates, ours, decoded)) and saved < -1 and report["bd_rate"]["decoded"] == 0
    assert float(rows[-1]["bd_rate"]) == pytest.approx(saved, abs=1e-4) and f"{saved:+.1f}%" in done.stderr.decode()


def test_each_codec_and_setting_has_its_own_curve_against_the_anchor(original):
    comparison = vd.compare(original, encode=["mpeg2:q=4/8,bf=0/2", "flv:q=4", "flv:q=8"], methods="wls", anchor="wls")
    names = [sweep.name.removeprefix(f"{original} as ") for sweep in comparison.sweeps]
    assert names == ["mpeg2:q=*,bf=0", "mpeg2:q=*,bf=2", "flv:q=*"]
    assert comparison.bd_rate == {"decoded": np.mean([each.bd_rate["decoded"] for each in comparison.sweeps]), "wls": 0}
    assert comparison.mean["decoded"]["bd_rate"] > 0


def test_streams_that_were_made_elsewhere_are_a_sweep_too(original, tmp_path):
    streams = [write(tmp_path / f"{q}.ts", pictures(4, (96, 64)), q=q, rate=50, sound="mp2") for q in (4, 8)]
    other = write(tmp_path / "other.avi", pictures(4, (96, 64)), "mpeg4", rate=50)
    comparison = vd.compare([*streams, other], reference=original, methods="wls", frames="0:1")
    with av.open(streams[1]) as container:
        assert comparison.inputs[1].bit_rate == 8 * next(container.demux(video=0)).size * 50
    assert [len(sweep.rates) for sweep in comparison.sweeps] == [2] and comparison.bd_rate["wls"] < 0


def test_stills_are_swept_by_bits_a_pixel(tmp_path):
    Image.fromarray(pictures(1)[0]).save(tmp_path / "original.png")
    comparison = vd.compare(tmp_path / "original.png", encode="jpeg:q=10/20/30", methods="wls")
    assert comparison.sweeps[0].rates == [each.bits_per_pixel for each in comparison.inputs]
    assert comparison.bd_rate["wls"] < 0 and comparison.inputs[0].bit_rate is None


def test_no_two_methods_share_a_row():
    def gains(methods, **options):
        comparison = vd.compare(CAT, reference=ORIGINAL, methods=methods, frames="0:1", **options)
        return {name: round(mean["gain"], 1) for name, mean in comparison.mean.items()}

    found = gains([Lift(0), Lift(9), "decoded=none", "original = none"], candidates=[CAT, f"theirs={CAT}"])
    assert list(found) == ["decoded", "Lift", "Lift #2", "decoded #2", "original #2", str(CAT), "theirs"]
    assert found["Lift"] == 0 and found["Lift #2"] < -3
    labelled = gains({"bright": Lift(9), "a=b": "none"}, candidates={"theirs": CAT})
    assert labelled == {"decoded": 0, "bright": found["Lift #2"], "a=b": 0, "theirs": 0}


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_fixed_qp_is_that_of_every_frame(tmp_path, codec):
    path, video = tmp_path / "coded.nut", VideoFormat(256, 192, "yuv420p", Fraction(25))

    def qps(options):
        log = tmp_path / f"{len(options)}{next(iter(options))}.log"
        own = {"x264-params": f"pass=1:stats={log}"} if codec == "h264" else {"x265-params": f"pass=1:stats={log}"}
        compress_video(vd.decode(ORIGINAL, frames="0:6"), video, codec, options | own, path)
        return {float(line.partition(" q:")[2].split()[0]) for line in log.read_text().splitlines() if " q:" in line}

    assert qps({"qp": "37"}) == {37} and len(qps({"q": "37"})) > 1
    assert read(path).streams[0]["codec"] == codec


def test_a_raw_original_scores_as_its_container_does(original, tmp_path):
    def figures(path, **options):
        [found] = vd.compare(path, encode="hevc:qp=37", methods=[], **options).inputs
        return found.bit_rate, found.results[0].mean["psnr_y"]

    for name in ("Astronaut_96x64_50.YUV", "plain.yuv"):
        (tmp_path / name).write_bytes(b"".join(read(original).pixels))
    expected = pytest.approx(figures(original), rel=0.01)
    assert figures(tmp_path / "Astronaut_96x64_50.YUV") == expected
    assert figures(tmp_path / "plain.yuv", yuv="96x64@50") == expected
    (np.fromfile(tmp_path / "plain.yuv", np.uint8).astype("<u2") * 4).tofile(tmp_path / "deep_96x64_50_10bit.yuv")
    assert figures(tmp_path / "deep_96x64_50_10bit.yuv") == pytest.approx(figures(original), rel=0.05)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("foreman_cif", (352, 288, "yuv420p", 25)),
        ("bus_352x288_300", (352, 288, "yuv420p", 25)),
        ("Campfire_3840x2160_30fps_bt709_420_10bit", (3840, 2160, "yuv420p10le", 30)),
        ("crowd_run_1080p50", (1920, 1080, "yuv420p", 50)),
        ("take 2 720×480 29.97 yuv422p10le", (720, 480, "yuv422p10le", Fraction(30000, 1001))),
    ],
)
def test_formats_in_names(name, expected):
    assert yuv_format(Path(f"{name}.yuv"), None) == VideoFormat(*expected)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("plain.yuv", {"encode": "mpeg2:q=4"}, "size of .* is not known"),
        ("plain.yuv", {"encode": "mpeg2:q=4", "yuv": "96x64:nv21"}, "cannot read 'nv21'"),
        ("plain.yuv", {"encode": "mpeg2:q=4", "yuv": "96x64"}, "not a whole number of frames"),
        ("plain.yuv", {}, "an original"),
        (CAT, {"yuv": "96x64"}, "no .yuv"),
        (CAT, {"anchor": "wls"}, "anchor must be one of decoded"),
        (ORIGINAL, {"encode": "hevc:qp=99"}, "cannot encode as hevc"),
    ],
)
def test_mistakes_are_named(tmp_path, source, options, message):
    (tmp_path / "plain.yuv").write_bytes(bytes(1000))
    with pytest.raises(vd.VideoDeblockError, match=message):
        vd.compare(tmp_path / source, methods=[], **options)
