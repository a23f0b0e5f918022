"""videodeblock.vs, with the real VapourSynth."""

import gc
import os
import re
import subprocess
import sys
import threading
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import telecine_files
from disc_files import make_disc
from media_files import CLIPS, panning, pictures, write

import videodeblock as vd

try:
    import vapoursynth as vs

    from videodeblock.vs import restore, source
except ModuleNotFoundError:
    vs = None

CAT = CLIPS / "cat.mpg"
# conda's Python has a shared library but names its static one, which `vapoursynth config` cannot use.
NAME_THE_LIBRARY = """import runpy, sys, sysconfig
sysconfig.get_config_vars()["LDLIBRARY"] = f"libpython{sysconfig.get_python_version()}.so"
runpy.run_path(sys.argv.pop(1), run_name="__main__")"""
needs_vapoursynth = pytest.mark.skipif(not vs, reason="needs the extra `vapoursynth`")


def planes(node, number):
    return [np.array(plane) for plane in node.get_frame(number)]


def raw(frames):
    return b"".join(plane.tobytes() for frame in frames for plane in frame)


def without_quantization(path):
    return (replace(frame, quantization=None) for frame in vd.decode(path))


def test_without_the_package_the_error_says_what_is_needed():
    script = "import sys; sys.modules['vapoursynth'] = None; import videodeblock.vs"
    message = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.splitlines()[-1]
    assert "videodeblock[vapoursynth]" in message and ("Python 3.12" in message) == (sys.version_info < (3, 12))


@needs_vapoursynth
@pytest.mark.parametrize("method", ["fast", "none"])
def test_a_source_has_the_librarys_frames_in_any_order(method):
    node, expected = source(CAT, method=method), list(vd.restore(CAT, method=method))
    assert (node.num_frames, node.fps, node.format.id) == (len(expected), 25, vs.YUV420P8)
    for number in np.random.default_rng(0).permutation(len(expected)).tolist():
        assert raw([planes(node, number)]) == raw([expected[number].planes])
    assert raw([planes(source(CAT, method=method, frames="5:9"), 3)]) == raw([expected[8].planes])


@needs_vapoursynth
def test_a_source_is_finished_as_clean_finishes_it(tmp_path):
    path = telecine_files.hard(tmp_path / "clip.m2v", panning(24, 5))
    options = {"method": "none", "deinterlace": "auto", "crop": "8:0:4:0", "vf": "tmix", "grain": 2}
    node, expected = source(path, **options), list(vd.decode(vd.clean(path, codec="ffv1", **options).output))
    assert (node.num_frames, node.fps, node.get_frame(0).props["_FieldBased"]) == (24, Fraction(24000, 1001), 0)
    for number in np.random.default_rng(0).permutation(24).tolist():
        assert raw([planes(node, number)]) == raw([expected[number].planes])


@needs_vapoursynth
def test_more_bits_keep_what_rounding_loses():
    coarse, fine, floats = (source(CAT, method="wls", bits=bits) for bits in (None, 16, 32))
    assert (fine.format.id, floats.format.id) == (vs.YUV420P16, vs.YUV420PS)
    theirs = fine.resize.Point(format=vs.YUV420PS)
    for low, high, ours, converted in zip(*(planes(node, 3) for node in (coarse, fine, floats, theirs))):
        assert np.abs(high / 256 - low).max() <= 0.51 and (high % 256).any()
        assert np.allclose(ours, converted, atol=1e-6)


@needs_vapoursynth
@pytest.mark.parametrize(("fields", "order"), [("tff", 2), ("bff", 1), (None, 0)])
def test_frame_properties(tmp_path, fields, order):
    tags = {"colorspace": 1, "color_primaries": 5, "color_trc": 6, "sample_aspect_ratio": Fraction(4, 3)}
    node = source(write(tmp_path / "clip.ts", rate=Fraction(30000, 1001), fields=fields, **tags), method="none")
    found = dict(node.get_frame(3).props)
    assert found.pop("QuantizerStep") == pytest.approx(28) and node.fps == Fraction(30000, 1001)
    assert found == {
        **{"_DurationNum": 1001, "_DurationDen": 30000, "_AbsoluteTime": pytest.approx(0.1001), "_PictType": "P"},
        **{"_SARNum": 4, "_SARDen": 3, "_FieldBased": order, "Rotation": 0, "_ChromaLocation": 0},
        **{"_Matrix": 1, "_Primaries": 5, "_Transfer": 6, "_Range": vs.RANGE_LIMITED},
    }


@needs_vapoursynth
@pytest.mark.parametrize(
    ("codec", "pixel_format", "name", "size"),
    [
        ("mjpeg", "yuvj422p", "YUV422P8", (96, 63)),
        ("ffv1", "yuv420p10le", "YUV420P10", (96, 64)),
        ("ffv1", "gray", "Gray8", (95, 63)),
        ("ffv1", "bgr0", "RGB24", (95, 63)),
    ],
)
def test_formats_and_odd_sizes(tmp_path, codec, pixel_format, name, size):
    frames = pictures(2, (95, 63))
    path = write(tmp_path / "clip.mkv", frames, codec, 2, pixel_format=pixel_format)
    node = source(path, method="none")
    assert (node.format.name, node.width, node.height) == (name, *size)
    shown = np.dstack(planes(node.resize.Bilinear(format=vs.RGB24, matrix_in_s=None if "RGB" in name else "170m"), 1))
    expected = list(vd.decode(path))[1].to_ndarray()
    assert np.abs(shown[:63, :95].astype(int) - expected).mean() < 1.5


@needs_vapoursynth
def test_the_filter_gives_the_librarys_frames_and_keeps_properties():
    node = restore(source(CAT, method="none").std.SetFrameProps(Mine="kept"), preset="fast")
    expected = list(vd.restore(without_quantization(CAT), preset="fast"))
    for number in (11, 0, 19, 1):
        assert raw([planes(node, number)]) == raw([expected[number].planes])
    assert raw([expected[1].planes]) != raw([planes(source(CAT, method="none"), 1)])
    found = node.get_frame(1).props
    assert (found["Mine"], found["_PictType"]) == ("kept", "B")
    assert found["QuantizerStep"] == expected[1].quantization.typical_step


@needs_vapoursynth
@pytest.mark.parametrize("name", ["GRAY8", "YUV444P10", "YUV420PS", "YUV420PH"])
def test_the_filter_takes_any_depth(name):
    decoded, original = source(CAT, method="none"), source(CLIPS / "cat.mkv", method="none")
    given = decoded.resize.Point(format=getattr(vs, name))
    node = restore(given, method="shrink")
    assert node.format.id == (vs.YUV420PS if name == "YUV420PH" else given.format.id)

    def error(clip):
        luma = planes(clip.resize.Point(format=vs.GRAY8, range_s="limited"), 0)[0]
        return np.square(luma.astype(int) - planes(original, 0)[0]).mean()

    assert error(node) < 0.97 * error(decoded)
    assert error(restore(given, method="shrink", bits=8)) == pytest.approx(error(node), rel=0.02)


@needs_vapoursynth
def test_mistakes_are_named():
    with pytest.raises(vd.UsageError, match="YUV or grey"):
        restore(vs.core.std.BlankClip())
    with pytest.raises(vd.UsageError, match="bits must be"):
        source(CAT, bits=24)
    with pytest.raises(vd.UsageError, match="unknown preset"):
        source(CAT, preset="quick")


@needs_vapoursynth
def test_a_node_that_is_dropped_stops_its_threads():
    before = set(threading.enumerate())
    node = source(CAT, method="wls")
    node.get_frame(0)
    started = [thread for thread in set(threading.enumerate()) - before if thread.name.startswith("videodeblock")]
    del node
    gc.collect()
    for thread in started:
        thread.join(30)
    assert started and not any(thread.is_alive() for thread in started)


@needs_vapoursynth
@pytest.mark.parametrize("threads", [1, 4])
def test_under_vspipe(tmp_path, threads):
    """A source, read by a temporal filter of ours, read backwards too."""
    (tmp_path / "cat.mpg").write_bytes(CAT.read_bytes())
    (tmp_path / "script.vpy").write_text(
        "import vapoursynth, videodeblock.vs as ours\n"
        f"vapoursynth.core.num_threads = {threads}\n"
        "first = ours.source('cat.mpg', preset='fast', strength=0.1)\n"
        "second = ours.restore(first, preset='fast')\n"
        "(second + second[::-1] + first).set_output()"
    )
    programs, environment = Path(sys.executable).parent, os.environ | {"XDG_CONFIG_HOME": str(tmp_path)}
    configure = [sys.executable, "-c", NAME_THE_LIBRARY, programs / "vapoursynth", "config"]
    subprocess.run(configure, env=environment, check=True, capture_output=True)
    command = [programs / "vspipe", "--requests", "8", tmp_path / "script.vpy", "-"]
    done = subprocess.run(command, env=environment, capture_output=True, timeout=280)
    assert done.returncode == 0, done.stderr
    first = list(vd.restore(CAT, preset="fast", strength=0.1))
    second = list(vd.restore((replace(frame, quantization=None) for frame in first), preset="fast"))
    assert done.stdout == raw(frame.planes for frame in [*second, *second[::-1], *first])


@needs_vapoursynth
def test_a_discs_titles(tmp_path):
    folder, image = make_disc(tmp_path)
    assert source(folder, title=1, method="none").num_frames == 12
    with vd.open(image) as longest:
        assert raw([planes(source(image, method="none"), 30)]) == raw([longest[30].planes])


@needs_vapoursynth
def test_soft_telecine_has_the_films_rate(tmp_path):
    path = write(tmp_path / "film.m2v", pictures(48, (64, 48)), rate=Fraction(30000, 1001), options={"bf": "0"})
    stream = bytearray(path.read_bytes())
    for extension in re.finditer(rb"\x00\x00\x01\xb5[\x10-\x1f]", stream):
        stream[extension.start() + 5] &= ~0x08  # progressive_sequence
    for number, extension in enumerate(re.finditer(rb"\x00\x00\x01\xb5[\x80-\x8f]", stream)):
        stream[extension.start() + 7] |= (0x82, 0x00, 0x02, 0x80)[number % 4]  # top_field_first, repeat_first_field
    path.write_bytes(stream)
    node = source(path, method="none")
    assert (node.num_frames, node.fps) == (48, Fraction(24000, 1001))
