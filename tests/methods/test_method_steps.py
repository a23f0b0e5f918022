"""The steps of the classical methods, against plain NumPy and their papers' formulas."""

from dataclasses import replace

import numpy as np
import pytest
import twins
from media_files import CLIPS, gains, pictures, same_pixels, write
from scipy import integrate, signal
from scipy.fft import dctn, idctn

import videodeblock as vd
from videodeblock.analysis import statistics
from videodeblock.analysis.scan import combing
from videodeblock.engine import picture as picture_module
from videodeblock.engine.picture import Picture
from videodeblock.engine.shifted_dct import grid_shifts, threshold_shifted
from videodeblock.methods import wls
from videodeblock.methods.adaptive import centroids, filtering
from videodeblock.methods.baselines import limit_boundary_steps
from videodeblock.methods.foe import Foe
from videodeblock.methods.foe.prior import Prior
from videodeblock.methods.vq import predict

rng = np.random.default_rng(0)


def test_wls_matches_numpy():
    bounds = Picture(twins.random_frame(rng)).sets[0]
    known, plane = bounds.quantization, bounds.decoded / 8
    padded = np.pad(plane, [(2, 2), (1, 1)], "edge")
    shifted = np.stack(
        [twins.dct(padded[1 + down :, across:][:32, :48], known.modes) for down in range(3) for across in range(3)]
    )
    mean, variance = shifted.mean(axis=0), shifted.var(axis=0)
    weight = np.maximum(1 - known.steps**2 / 12 / variance, 0)
    restored = wls._weigh(padded, 1, 1, known.tables, known.table_index, known.modes, np.ones((4, 6), np.float32))
    assert np.allclose(restored, twins.idct(mean + weight * (shifted[4] - mean), known.modes), atol=0.02)


def test_shifted_thresholding_matches_numpy():
    picture = Picture(twins.random_frame(rng))
    plane, thresholds = picture.planes[0], rng.uniform(30, 90, (4, 6))
    sums, weights = np.zeros((2, 32, 48))
    for (down, across), row, column in ((shift, *at) for shift in grid_shifts(8) for at in np.ndindex(5, 7)):
        y, x = np.clip(8 * row - down, 0, 24), np.clip(8 * column - across, 0, 40)
        coefficients = dctn(plane[y : y + 8, x : x + 8], norm="ortho")
        kept = (np.abs(coefficients) > thresholds[(y + 4) // 8, (x + 4) // 8]) | np.eye(1, 64, dtype=bool).reshape(8, 8)
        sums[y : y + 8, x : x + 8] += idctn(coefficients * kept, norm="ortho") / kept.sum()
        weights[y : y + 8, x : x + 8] += 1 / kept.sum()
    assert np.allclose(threshold_shifted(picture, plane, thresholds, 8), sums / weights, atol=0.01)


def test_vq_prediction_matches_numpy():
    vectors, (codewords, predictors) = (
        rng.normal(size=(128, 8)).astype(np.float32),
        rng.normal(size=(2, 16, 8)).astype(np.float32),
    )
    nearest = np.square(vectors[:, None] - codewords).sum(axis=2).argmin(axis=1)
    predicted = predict(np.ascontiguousarray(vectors.T).reshape(8, 2, 8, 8), codewords, predictors)
    assert np.allclose(predicted.ravel(), (vectors * predictors[nearest]).sum(axis=1), atol=1e-4)


@pytest.mark.parametrize("method", ["vq", "lowpass"])
def test_boundary_methods_leave_the_inside_of_blocks_alone(method):
    [frame] = vd.decode(CLIPS / "cat.mpg", frames=range(1))
    changed = twins.blocks(next(vd.restore([frame], method=method)).planes[0] != frame.planes[0])
    assert changed[..., 0, 0].any() and changed[..., 3, 7].any() and not changed[..., 1:7, 1:7].any()
    assert not changed[0, :, 0, 1:7].any() and not changed[:, -1, 1:7, 7].any()  # nor the picture's edge


@pytest.mark.parametrize("fields", [1, 2])
def test_the_foe_gradient_is_that_of_its_energy(fields):
    filters, alphas = rng.normal(0, 0.1, (3, 5, 5)).astype(np.float32), np.float32([0.5, 1, 2])
    plane, direction = rng.normal(0, 5, (2, 16, 16)).astype(np.float32)

    def energy(x):
        return sum(
            alpha * np.log1p(signal.correlate2d(x[parity::fields], taps, "valid") ** 2 / 2).sum()
            for taps, alpha in zip(filters, alphas)
            for parity in range(fields)
        )

    slope = (energy(plane + 1e-4 * direction.astype(float)) - energy(plane - 1e-4 * direction.astype(float))) / 2e-4
    prior = Prior(filters, alphas, fields)
    assert (prior.gradient(prior.responses(plane)) * direction).sum() == pytest.approx(slope, abs=0.01)
    assert prior.along_line(prior.responses(plane - direction), prior.responses(direction), 1.0)[0] == pytest.approx(
        slope, abs=0.01
    )


def test_foe_ends_within_the_narrowed_intervals():
    [frame] = vd.decode(CLIPS / "cat.mpg", frames=range(1))
    picture = Picture(frame)
    results = [
        Foe(iterations=5, truncated=truncated).restore_plane(picture, 0, picture.planes[0])
        for truncated in (True, False)
    ]
    assert all(np.abs(picture.sets[0].correction(result, 0.3, 1)).max() < 0.01 for result in results)
    assert np.abs(results[0] - results[1]).max() > 0.5


@pytest.mark.parametrize(("low", "high"), [(0.5, 1.5), (-3.5, -2.5), (1.0, 2.0)])
def test_centroids_match_numerical_integration(low, high):
    def centroid(density):
        return integrate.quad(lambda x: x * density(x), low, high)[0] / integrate.quad(density, low, high)[0]

    assert centroids.laplace_centroid(low, high, 1.7) == pytest.approx(centroid(lambda x: np.exp(-1.7 * abs(x))))
    assert centroids.cauchy_centroid(low, high, 0.4, 0.1) == pytest.approx(
        centroid(lambda x: 1 / (0.16 + (x - 0.1) ** 2))
    )


@pytest.mark.parametrize("cauchy", [False, True])
def test_maximum_likelihood_finds_the_scale_behind_quantized_levels(cauchy):
    samples = 0.3 * (rng.standard_cauchy(50_000) if cauchy else rng.laplace(size=50_000))
    counts = np.bincount(np.rint(samples).clip(-64, 64).astype(int) + 64, minlength=129)[None]
    scale, location = centroids.most_likely(counts, 0.5, cauchy)
    assert (scale.item(), location.item()) == (pytest.approx(0.3, rel=0.06), 0)


def test_shaped_kernels_match_numpy():
    padded, result = rng.random((10, 11), np.float32), np.zeros((6, 7), np.float32)
    forms, shifts = (
        rng.uniform(0.1, 0.4, (3, 6, 7)).astype(np.float32),
        rng.uniform(-1, 1, (2, 6, 7)).astype(np.float32),
    )
    detailed = rng.random((6, 7)) < 0.7
    filtering.apply_kernels(padded, detailed, forms, shifts, result)
    v, u = np.mgrid[-2:3, -2:3][:, None, None] + shifts[::-1, ..., None, None]
    a, b, c = forms[..., None, None]
    weights = np.exp(-(a * u * u + 2 * c * u * v + b * v * v))
    expected = (weights * np.lib.stride_tricks.sliding_window_view(padded, (5, 5))).sum(axis=(2, 3)) / weights.sum(
        axis=(2, 3)
    )
    assert np.allclose(result, expected * detailed, atol=1e-5)


def test_limiting_boundary_steps_is_a_projection():
    plane = rng.normal(size=(24, 16))
    projected = plane.copy()
    limit_boundary_steps(projected, 1.0)
    assert np.linalg.norm(projected[8::8] - projected[7:-1:8]) == pytest.approx(1)
    for _ in range(20):  # every point of the set lies beyond the projection's tangent plane
        member = rng.normal(size=plane.shape)
        limit_boundary_steps(member, 1.0)
        assert ((plane - projected) * (member - projected)).sum() <= 1e-9


def test_rounding_and_combing_match_numpy():
    plane, samples = rng.uniform(-20, 280, (32, 24)).astype(np.float32), np.empty((32, 24), np.uint16)
    picture_module._round(plane, 4.0, 1023.0, samples)
    assert np.array_equal(samples, np.rint((4 * plane).clip(0, 1023)))
    between, within = (twins.blocks(np.abs(plane[:24] - plane[gap : 24 + gap])).sum(axis=(2, 3)) for gap in (1, 2))
    assert combing._combed_share(plane) == pytest.approx((between > within + 48).mean())


def test_pixel_statistics_match_numpy():
    plane = rng.uniform(30, 220, (40, 48)).astype(np.float32)
    steps = np.abs(np.diff(plane, axis=0))
    beside = steps[:-2] + steps[2:]
    assert np.allclose(
        statistics.edge_profile(plane, 1)[2:-1],
        ((2 * steps[1:-1] - beside) / (2 * steps[1:-1] + beside + 2)).mean(axis=1),
        atol=1e-5,
    )
    sizes = np.abs(dctn(twins.blocks(plane[3:35, 5:45]), axes=(2, 3), norm="ortho"))
    above, blocks = statistics._count_above(plane, 3, 5, 1, np.float32([20, 60]))
    assert blocks == 20 and np.array_equal(above, [(sizes > threshold).sum(axis=(0, 1)) for threshold in (20, 60)])


def test_the_neighbours_sets_alone_gain(tmp_path):
    originals = pictures()
    path = write(tmp_path / "clip.mpg", originals, "mpeg1video", 16)
    restored = vd.restore(path, method="multiframe:average=off,prior=off,own=off", fallback="off")
    assert gains(list(restored), list(vd.decode(path)), originals).mean() > 0.3


def test_mckf_without_neighbours_or_across_a_cut_changes_nothing():
    frames = [*vd.decode(CLIPS / "cat.mpg", frames=range(1)), *vd.decode(CLIPS / "astronaut.mpg", frames=range(2))]
    assert same_pixels(vd.restore(frames, method="mckf:future=0"), frames)
    assert same_pixels(vd.restore(frames, method="mckf:mad=1.5", frames=range(1)), frames[:1])


@pytest.mark.parametrize("method", ["multiframe", "balanced"])
def test_cuts_and_frames_of_another_size_do_no_harm(tmp_path, method):
    originals = [*pictures(4), *pictures(1, name="cat"), *(picture[::-1] for picture in pictures(4))]
    decoded = list(vd.decode(write(tmp_path / "clip.mpg", originals, q=12)))
    stranger = replace(next(vd.decode(CLIPS / "cat.mpg")), index=9)
    assert gains(list(vd.restore([*decoded, stranger], method=method))[:9], decoded, originals).min() > 0


def _grey(planes):
    return [np.dstack([plane.clip(0, 255).astype(np.uint8)] * 3) for plane in planes]


@pytest.mark.parametrize("method", ["multiframe", "learned"])
def test_no_frame_of_rippling_water_gets_worse(tmp_path, method):
    frequency = np.hypot(*np.meshgrid(2 * np.fft.fftfreq(160), np.fft.fftfreq(128)))
    spectrum = np.random.default_rng(1).normal(size=(128, 160, 2)) @ [1, 1j] / (1 + (frequency / 0.1) ** 2)
    waves = np.fft.ifft2(spectrum * np.exp(1j * np.arange(15)[:, None, None] * np.sqrt(frequency))).real
    originals = _grey(120 + 12 * waves / waves.std())
    path = write(tmp_path / "water.mpg", originals, q=8, options={"g": "15"})
    assert gains(list(vd.restore(path, method=method)), list(vd.decode(path)), originals).min() > -0.1


def test_multiframe_makes_no_frame_of_h264_worse(tmp_path):
    originals = pictures(12, (192, 160), "cat")
    path = write(tmp_path / "clip.mp4", originals, "libx264", q=None, options={"crf": "22"})
    assert gains(list(vd.restore(path, method="multiframe")), list(vd.decode(path)), originals).min() > 0


def test_the_sets_carry_nothing_from_fast_shapes_into_flat_areas(tmp_path):
    y, x = np.mgrid[:128, :160]
    shapes = [np.hypot(x - 80 - 50 * np.cos(n), 2 * (y - 64 - 40 * np.sin(1.7 * n))) < 14 + n for n in range(12)]
    originals = _grey(np.where(shape, 10, 140) for shape in shapes)
    path = write(tmp_path / "cartoon.mpg", originals, q=2)
    with_sets, without = (
        gains(list(vd.restore(path, method=spec)), list(vd.decode(path)), originals)
        for spec in ("multiframe", "multiframe:mckf=off")
    )
    assert (with_sets - without).min() > -0.5
