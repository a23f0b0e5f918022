"""The learned deinterlacer: its kernels, what it promises for any frame, and its picture."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import cv2
import numpy as np
import pytest
from media_files import luma, pictures, write

import videodeblock as vd
from videodeblock.bitstream.uniform import uniform_quantization
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.core.layout import layout_of
from videodeblock.media.filters.graph import FilterGraph
from videodeblock.media.pixels import planes_of, to_av
from videodeblock.methods.deinterlacer import cells, model
from videodeblock.methods.deinterlacer.estimate import LEVEL, bob
from videodeblock.methods.deinterlacer.fields import Interlaced
from videodeblock.methods.deinterlacer.model import load_deinterlacer
from videodeblock.methods.learned import sessions
from videodeblock.methods.registry import PRESETS


def noise(*shape, seed=0, peak=65535):
    return np.random.default_rng(seed).integers(peak + 1, size=shape).astype(np.uint8 if peak < 256 else np.uint16)


def plain_code(other, estimate):
    gap = (other - estimate.astype(float)) / LEVEL
    return cells.SLOPE * gap / (1 + abs(gap) / cells.KNEE)


def plain_planes(seen, parity):
    """Cells as whole planes, the right way up, less their zero."""
    height, width, _ = seen.shape
    planes = seen.reshape(height, width, -1, 2, 2).transpose(2, 0, 3, 1, 4).reshape(-1, 2 * height, 2 * width)
    return planes[:, :: -1 if parity else 1] - 128.0


@pytest.mark.parametrize("parity", [0, 1])
def test_the_bob_interpolates_no_farther_from_the_adjacent_fields_than_the_picture_moves(parity):
    own = noise(16, 24)
    others = [
        (own + 0.0 + noise(16, 24, seed=seed, peak=9000)).clip(0, 65535).astype(np.uint16) for seed in range(1, 5)
    ]

    def lines(plane, tap):
        """For each missing line, the coded one that is so many below the one above it."""
        return plane[parity::2][(np.arange(8) - parity + tap).clip(0, 7)].astype(float)

    spatial = sum(weight / 32 * lines(own, tap) for tap, weight in enumerate([1, -5, 20, 20, -5, 1], -2)).clip(0, 65535)
    before, after = (plane[1 - parity :: 2].astype(float) for plane in others[:2])
    changes = [sum(abs(lines(plane, tap) - lines(own, tap)) for tap in (0, 1)) for plane in others[2:]]
    motion, mean = np.max([abs(before - after), *changes], 0) / 2, (before + after) / 2
    none = (np.empty((0, 0), np.uint16),) * 2
    for given, expected in ((others, spatial.clip(mean - motion, mean + motion)), (none * 2, spatial)):
        whole = bob(own, parity, tuple(given[:2]), tuple(given[2:]))
        assert np.array_equal(whole[parity::2], own[parity::2])
        np.testing.assert_allclose(whole[1 - parity :: 2], expected, atol=1)


def test_an_aligned_neighbour_is_coded_as_its_difference():
    neighbour, estimate, codes = noise(16, 24), noise(16, 24, seed=1), np.empty((16, 24), np.int8)
    mismatch = cells.code_aligned(neighbour, np.full((2, 3, 2), [3, -2], np.float32), estimate, codes)
    expected = plain_code(np.pad(neighbour, 3, "edge")[1:17, 6:], estimate)
    np.testing.assert_allclose(codes, expected, atol=0.51)
    np.testing.assert_allclose(mismatch, abs(expected).reshape(2, 8, 3, 8).mean((1, 3)), atol=0.01)


def test_woven_lines_are_coded_as_their_difference():
    (even, odd, estimate), codes = noise(3, 16, 24), np.empty((16, 24), np.int8)
    cells.code_woven(even, odd, estimate, codes)
    np.testing.assert_allclose(codes, plain_code(np.where(np.arange(16)[:, None] % 2, odd, even), estimate), atol=0.51)


def test_each_line_is_interpolated_from_the_other_field():
    estimate, codes = noise(16, 24), np.empty((16, 24), np.int8)
    cells.code_interpolated(estimate, codes)
    padded = np.pad(estimate.astype(float), ((5, 5), (0, 0)), "reflect")
    lines = sum(tap / 32 * padded[2 * at :][:16] for at, tap in enumerate((1, -5, 20, 20, -5, 1)))
    np.testing.assert_allclose(codes, plain_code(lines.clip(0, 65535), estimate), atol=0.51)


@pytest.mark.parametrize("parity", [0, 1])
def test_cells_hold_the_planes_with_the_coded_lines_on_top_and_then_the_hints(parity):
    codes, hints = noise(6, 16, 24, peak=255).view(np.int8), noise(2, 3, 8, peak=200) - np.float32(100)
    seen = cells.to_cells(codes, hints, parity)
    assert np.array_equal(plain_planes(seen, parity)[:6], codes)
    assert np.array_equal(seen[:: -1 if parity else 1, :, 24:] - 128.0, hints.repeat(4, 0).repeat(4, 1))


@pytest.mark.parametrize("parity, all_lines", [(0, True), (0, False), (1, True), (1, False)])
@pytest.mark.parametrize("planes", [(0, 6), (6, 12), (0, 8)])
def test_an_answer_gates_each_difference_and_adds_a_correction(parity, all_lines, planes):
    estimate, seen, answer = noise(16, 24), noise(8, 12, 64, peak=160) + 48, noise(8, 12, 48, seed=1, peak=60) + 98
    codes, gates = (plain_planes(each, parity)[slice(*planes)] for each in (seen, answer))
    gaps = codes / (cells.SLOPE - abs(codes) / cells.KNEE)
    change = ((gaps * gates)[:-1].sum(0) + 5 * gates[-1]) / cells.ANSWER_UNIT
    change[parity::2] *= all_lines
    result = cells.apply_answer(estimate, seen, answer, planes, 5.0, parity, all_lines)
    np.testing.assert_allclose(result, (estimate + LEVEL * change).clip(0, 65535), atol=0.6)


def windows(frames, top_first=True, is_restored=False):
    held = [Interlaced(frame, top_first, is_restored) for frame in frames]
    return [{other - number: frame for other, frame in enumerate(held)} for number in range(len(held))]


def deinterlaced(frames, preset="balanced", top_first=True, is_restored=False, depth=None):
    chosen = load_deinterlacer(preset)
    around = windows(frames, top_first, is_restored)
    return [chosen.whole_frame(window, is_second, depth) for window in around for is_second in (False, True)]


def noisy_frames(count, pixel_format="yuv420p", size=(40, 24)):
    layout, frames = layout_of(pixel_format), []
    for number in range(count):
        shapes = layout.shapes(*size) + [size] * layout.alpha
        planes = [noise(*shape, seed=9 * number + at, peak=2**layout.depth - 1) for at, shape in enumerate(shapes)]
        frame = vd.Frame(tuple(planes), pixel_format, interlaced=True)
        frames.append(replace(frame, quantization=uniform_quantization(frame, 20)))
    return frames


def same(first, second):
    return all(map(np.array_equal, first.planes, second.planes))


@pytest.mark.parametrize("size", [(1, 1), (2, 3), (37, 51)])
@pytest.mark.parametrize(
    "pixel_format",
    ["yuv420p", "yuv422p10le", "yuv411p", "yuv410p", "yuv440p", "yuva444p", "gray", "gray16le", "gbrp", "gbrap12le"],
)
def test_unrestored_frames_of_any_kind_keep_their_coded_lines(pixel_format, size):
    frames, top_first = noisy_frames(2, pixel_format, size), size[0] == 2
    for number, whole in enumerate(deinterlaced(frames, top_first=top_first)):
        parity = (number + 1 - top_first) % 2
        assert whole.format == pixel_format
        for plane, coded in zip(whole.planes, frames[number // 2].planes, strict=True):
            assert plane.shape == coded.shape and np.array_equal(plane[parity::2], coded[parity::2])
            assert size[0] < 37 or not np.array_equal(plane, coded)


def test_only_restored_frames_that_were_compressed_have_their_coded_lines_improved():
    frames = noisy_frames(2)
    lossless = [replace(frame, quantization=None) for frame in frames]
    for given, changes in ((frames, True), (lossless, False)):
        whole = deinterlaced(given, is_restored=True)[0]
        assert np.array_equal(whole.planes[0][::2], frames[0].planes[0][::2]) != changes


def test_a_deeper_result_has_more_than_8_bits():
    frames = noisy_frames(2)
    shallow, deep = (deinterlaced(frames, depth=depth)[0] for depth in (None, 10))
    assert deep.format == "yuv420p10le"
    assert np.array_equal(deep.planes[0][::2], 4 * frames[0].planes[0][::2].astype(int))
    assert abs(deep.planes[0] / 4 - shallow.planes[0]).max() <= 0.75 and (deep.planes[0][1::2] % 4).mean() > 1


def test_each_field_has_half_of_the_time_and_the_first_has_the_captions():
    frame = replace(noisy_frames(1)[0], time=Fraction(2), duration=Fraction(1, 25), captions=b"abc")
    shown = [(whole.time, whole.duration, whole.captions, whole.interlaced) for whole in deinterlaced([frame])]
    assert shown == [(2, Fraction(1, 50), b"abc", False), (Fraction(101, 50), Fraction(1, 50), b"", False)]


@pytest.mark.parametrize("preset", PRESETS)
def test_a_result_depends_only_on_the_frames_within_reach(preset):
    chosen = load_deinterlacer(preset)
    frames = noisy_frames(2 * chosen.reach + 3)
    in_order, shared = deinterlaced(frames, preset), windows(frames)

    def within_reach(number):
        window = {at: frame for at, frame in shared[number // 2].items() if abs(at) <= chosen.reach}
        window[0].forget()
        return chosen.whole_frame(window, bool(number % 2))

    chosen.whole_frame({0: shared[3][0]}, False)  # what a narrower window leaves behind must not be used
    order = np.random.default_rng(0).permutation(len(in_order)).tolist()
    with ThreadPoolExecutor(3) as pool:
        assert all(same(whole, in_order[number]) for number, whole in zip(order, pool.map(within_reach, order)))


def test_a_run_does_each_fields_work_once(monkeypatch):
    chosen, calls, improve = load_deinterlacer("balanced"), [], model.Stage.improve
    monkeypatch.setattr(model.Stage, "improve", lambda *arguments: calls.append(1) or improve(*arguments))
    for window in windows(noisy_frames(8)):
        if passed := window.get(-1 - chosen.past_in_a_run):
            passed.forget()
        for is_second in (False, True):
            chosen.whole_frame(window, is_second)
    assert len(calls) == 16 * len(chosen.stages)


@pytest.mark.parametrize("size, top_first", [((48, 24), True), ((40, 24), False)])
def test_a_change_of_size_or_of_field_order_is_like_the_clips_end(size, top_first):
    frames, other = noisy_frames(2), Interlaced(noisy_frames(1, size=size)[0], top_first, False)
    whole = load_deinterlacer("fast").whole_frame(windows(frames)[1] | {1: other}, True)
    assert same(whole, deinterlaced(frames, "fast")[-1])


@pytest.mark.parametrize("preset", PRESETS)
def test_bands_give_the_same_pixels(monkeypatch, preset):
    frames = noisy_frames(1, size=(576, 16))
    whole = deinterlaced(frames, preset)
    monkeypatch.setattr(sessions, "_BAND_CELLS", 1)
    assert all(map(same, whole, deinterlaced(frames, preset)))


def weave(shown, top_first=True):
    later = np.arange(len(shown[0])) % 2 == top_first
    return [np.where(later.reshape(-1, *[1] * (a.ndim - 1)), b, a) for a, b in zip(shown[::2], shown[1::2])]


def grey_results(shown, preset="balanced", top_first=True):
    frames = [vd.Frame((plane,), "gray", interlaced=True) for plane in weave(shown, top_first)]
    return np.float32([whole.planes[0] for whole in deinterlaced(frames, preset, top_first)]), bwdif(frames, top_first)


def bwdif(frames, top_first=True):
    given = [to_av(frame) for frame in frames]
    graph = FilterGraph(f"bwdif=send_field:{'tff' if top_first else 'bff'}", given[0])
    return np.float32([planes_of(each)[0][0] for at, one in enumerate([*given, None]) for each in graph.push(one, at)])


def decibels(ours, peer, true):
    """For each frame."""
    return 10 * np.log10(np.square(peer - true).mean((1, 2)) / np.square(ours - true).mean((1, 2)))


@pytest.mark.parametrize("top_first", [True, False])
@pytest.mark.parametrize("preset, least", [("fast", 1.5), ("balanced", 2), ("best", 2)])
def test_every_frame_is_better_than_bwdifs(preset, least, top_first):
    shown = [luma(picture) for picture in pictures(12)]
    gains = decibels(*grey_results(shown, preset, top_first), shown)
    assert gains.mean() > least and gains.min() > 0


def test_it_adds_to_what_the_restorer_wins(tmp_path):
    shown = pictures(16)
    path, true = write(tmp_path / "woven.ts", weave(shown), q=8, fields="tff"), list(map(luma, shown))
    restored = list(vd.restore(path))
    ours = np.float32([whole.planes[0] for whole in deinterlaced(restored, is_restored=True)])
    assert decibels(ours, bwdif(restored), true).mean() > 0.5


@pytest.mark.parametrize("preset", PRESETS)
def test_still_text_and_thin_lines_stand_still_over_a_moving_picture(preset):
    shown = [luma(picture) for picture in pictures(16)]
    for plane in shown:
        plane[40:80] = 30
        plane[[44, 49]] = 235
        cv2.putText(plane, "Steady 123", (4, 70), cv2.FONT_HERSHEY_SIMPLEX, 0.6, 235)
    errors = (grey_results(shown, preset)[0] - shown)[2:-2, 42:78]
    assert np.square(errors).mean() ** 0.5 < 1.5 and np.square(np.diff(errors, axis=0)).mean() ** 0.5 < 2


@pytest.mark.parametrize("cut", [6, 7])
def test_a_cut_leaves_no_ghost(cut):
    shown = [luma(picture) for picture in pictures(cut) + pictures(12 - cut, name="cat")]
    errors, other = grey_results(shown)[0] - shown, np.float32(shown[cut]) - shown[cut - 1]
    for error in errors[cut - 1 : cut + 1]:
        assert abs((error * other).sum() / np.square(other).sum()) < 0.01


def test_a_blank_frame_stays_blank():
    frame = noisy_frames(1)[0]
    frame = frame.with_planes([np.full_like(plane, 90) for plane in frame.planes])
    assert all((plane == 360).all() for plane in deinterlaced([frame] * 2, is_restored=True, depth=10)[1].planes)


def test_a_model_that_cannot_be_used_is_refused_by_name(tmp_path):
    with pytest.raises(UsageError, match="no deinterlacer 'quick'"):
        load_deinterlacer("quick")
    (path := tmp_path / "mine.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(VideoDeblockError, match=r"mine\.json: it has format 99"):
        load_deinterlacer(str(path))
