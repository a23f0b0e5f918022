from dataclasses import replace

import numpy as np
import pytest
import twins
from scipy.ndimage import map_coordinates

import videodeblock as vd
from videodeblock.constraints.mckf import MckfSets
from videodeblock.core.quantization import FIRM, INTRA
from videodeblock.engine.picture import Picture
from videodeblock.simd.block_dct import block_dct, block_idct

rng = np.random.default_rng(0)


def test_block_dct_matches_scipy():
    bounds = Picture(twins.random_frame(rng)).sets[0]
    coefficients = block_dct(bounds.decoded, bounds.modes)
    assert np.allclose(coefficients, twins.dct(bounds.decoded, bounds.modes), atol=1e-3)
    assert np.allclose(block_idct(coefficients, bounds.modes), bounds.decoded, atol=1e-3)


@pytest.mark.parametrize(("narrow", "loose"), [(1, 1), (0.3, 2), (1, 1e6)])
def test_bounds_and_projection_match_numpy(narrow, loose):
    frame = twins.random_frame(rng)
    known = replace(frame.quantization.planes[0], slack=rng.uniform(0, 3, (3, 8, 8)).astype(np.float32))
    bounds = Picture(replace(frame, quantization=replace(frame.quantization, planes=(known,)))).sets[0]
    intra, firm = (known.has(bit)[..., None, None] for bit in (INTRA, FIRM))
    dead, outward = np.where(intra, 0.625 * narrow, 1), np.where(intra, 0.625, 0.5) * narrow
    outward = outward + known.slack[known.table_index] / known.steps * narrow
    above = np.select([known.levels > 0, known.levels < 0], [outward, 0.5 * narrow], dead)
    below = np.select([known.levels < 0, known.levels > 0], [outward, 0.5 * narrow], dead)
    centre, steps = twins.dct(bounds.decoded, known.modes), known.steps * np.where(firm, 1, loose)
    low, high = centre - below * steps, centre + above * steps
    assert np.allclose(bounds.bounds(narrow, loose), (low, high), atol=1e-2)
    estimate = bounds.decoded + rng.normal(0, 15, bounds.decoded.shape)
    expected = twins.idct(twins.dct(estimate, known.modes).clip(low, high), known.modes)
    assert np.allclose(bounds.project(estimate, narrow, loose), expected, atol=1e-2)
    assert np.allclose(bounds.correction(estimate, narrow, loose), expected - estimate, atol=1e-2)


def test_clipped_and_edge_blocks_are_not_firm():
    frame = twins.random_frame(rng)
    frame.quantization.planes[0].modes[:] = FIRM
    frame.planes[0][3, 11] = 255
    expected = np.ones((4, 6), bool)
    expected[0, 1] = expected[:, 5] = False
    assert np.array_equal(Picture(frame.with_planes([frame.planes[0][:, :45]])).sets[0].modes == FIRM, expected)


def test_a_plane_of_another_shape_is_refused():
    with pytest.raises(vd.UsageError, match="shape"):
        Picture(twins.random_frame(rng)).sets[0].project(np.zeros((8, 8)))


@pytest.mark.parametrize("fields", [1, 2])
def test_mckf_projection_matches_an_explicit_kernel_matrix(fields):
    bounds = Picture(twins.random_frame(rng, 4, 2)).sets[0]
    height, width = bounds.decoded.shape
    flow = rng.normal((0.6, -0.3), 0.15, (fields, height // fields, width, 2)).astype(np.float32)
    accepted = rng.random(bounds.modes.shape) < 0.8

    def moved(plane):
        result = np.empty_like(plane)
        for parity in range(fields):
            y, x = np.mgrid[: height // fields, :width] + flow[parity].transpose(2, 0, 1)[::-1]
            result[parity::fields] = map_coordinates(plane[parity::fields], [y, x], order=1, mode="nearest")
        return result

    kernels = np.stack(
        [twins.dct(moved(pixel.reshape(height, width)), bounds.modes).ravel() for pixel in np.eye(height * width)],
        axis=1,
    )
    low, high = (side.ravel() for side in bounds.bounds(loose=1))
    expected = bounds.decoded.ravel().astype(float)
    for index in np.flatnonzero(accepted.repeat(64)):
        kernel = kernels[index]
        if kernel @ kernel > 1e-3:
            expected = expected + (np.clip(kernel @ expected, low[index], high[index]) - kernel @ expected) * kernel / (
                kernel @ kernel
            )
    projected = MckfSets(bounds, flow, accepted).project(bounds.decoded)
    assert np.abs(projected - bounds.decoded).mean() > 5
    assert np.allclose(projected.ravel(), expected, atol=0.1)
