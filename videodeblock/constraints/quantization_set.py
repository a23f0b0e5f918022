"""The pictures that the encoder would have turned into the same levels.

A decoded block is a prediction plus the dequantized levels. So the original's coefficients lie in
intervals around the decoded block's own coefficients, and the prediction is never needed.
"""

import threading
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from videodeblock.core.quantization import FIRM, INTRA, PlaneQuantization
from videodeblock.core.sparse import levels_of
from videodeblock.simd import inlined, kernel
from videodeblock.simd.block_dct import as_plane, block_dct, block_lines
from videodeblock.simd.tile import Tile, clamp, dct, filled, idct, magnitude, maximum, total
from videodeblock.simd.tile_io import load, load_block, store, store_block

UNBOUNDED = 1e6
_FARTHEST_REACH = 0.625  # FFmpeg's encoders round intra levels down from 5/8 of a step
_NO_SLACK = np.zeros((256, 8, 8), np.float32)  # for every table that a uint8 can name

Widths = tuple[float, float, float, float]
Intervals = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, Widths, np.ndarray]
"""A set as kernels take it."""

_FLOATS_IN_USE: WeakValueDictionary[object, np.ndarray] = WeakValueDictionary()
_FLOATS_LOCK = threading.Lock()


class QuantizationSet:
    """An interval for every DCT coefficient of one plane.

    `narrow` scales the intervals of intra blocks and of levels other than 0 about the decoded value.
    `loose` scales all intervals of blocks that are not firm; by default those are not constrained.
    """

    def __init__(
        self,
        decoded: np.ndarray,
        quantization: PlaneQuantization,
        dead_zones: tuple[float, float],
        visible: tuple[slice, slice],
    ) -> None:
        self.samples = np.require(decoded, np.uint8 if decoded.dtype == np.uint8 else np.float32, ("C", "W"))
        """The decoded plane, as uint8 if it came so."""
        self.quantization = quantization
        self.visible = visible
        self._dead_zones, self._plane = dead_zones, object()

    def under(self, quantization: PlaneQuantization, dead_zones: tuple[float, float]) -> "QuantizationSet":
        """The same plane under another account of its coding. The two share its floats."""
        other = QuantizationSet(self.samples, quantization, dead_zones, self.visible)
        other._plane = self._plane
        return other

    @property
    def decoded(self) -> np.ndarray:
        """As float32. It takes four times the memory, so it is kept only while someone holds it."""
        if self.samples.dtype == np.float32:
            return self.samples
        if (plane := _FLOATS_IN_USE.get(self._plane)) is not None:
            return plane
        plane = self.samples.astype(np.float32)
        with _FLOATS_LOCK:
            return _FLOATS_IN_USE.setdefault(self._plane, plane)

    @cached_property
    def modes(self) -> np.ndarray:
        """The stream's modes, less FIRM where a block was clipped or crosses the picture's edge."""
        modes = self.quantization.modes.copy()
        rows, columns = self.visible
        _withdraw_firmness(self.samples, modes, rows.start, rows.stop, columns.start, columns.stop)
        return modes

    @cached_property
    def binds(self) -> bool:
        """Whether any block is firm."""
        return bool(np.bitwise_or.reduce(self.modes, None) & FIRM)

    @cached_property
    def coefficients(self) -> np.ndarray:
        """The block DCT of the decoded plane."""
        return block_dct(self.decoded, self.modes)

    def bounds(self, narrow: float = 1.0, loose: float = UNBOUNDED) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value of each coefficient, as `rows × columns × 8 × 8`."""
        below, above = np.empty((2, *self.modes.shape, 8, 8), np.float32)
        _all_bounds(self.intervals(narrow, loose), below, above)
        return self.coefficients + below, self.coefficients + above

    def project(self, estimate: np.ndarray, narrow: float = 1.0, loose: float = UNBOUNDED) -> np.ndarray:
        """The nearest plane within the intervals."""
        moved = np.empty(self.samples.shape, np.float32)
        project_band(self.intervals(narrow, loose), as_plane(estimate, moved.shape), 0, moved)
        return moved

    def correction(self, estimate: np.ndarray, narrow: float = 1.0, loose: float = UNBOUNDED) -> np.ndarray:
        """What `project` would add."""
        return self.offset_correction(as_plane(estimate, self.samples.shape) - self.samples, narrow, loose)

    def offset_correction(self, offset: np.ndarray, narrow: float, loose: float) -> np.ndarray:
        """The same, from the estimate less the decoded plane."""
        correction = np.empty(self.samples.shape, np.float32)
        project_band(
            (*self.intervals(narrow, loose)[:-1], self.samples[:0]), as_plane(offset, correction.shape), 0, correction
        )
        return correction

    def intervals(self, narrow: float, loose: float) -> Intervals:
        known = self.quantization
        widths = (*self._dead_zones, float(narrow), float(loose))
        slack = _NO_SLACK if known.slack is None else known.slack
        return known.tables, slack, known.table_index, self.modes, levels_of(known), widths, self.samples


@inlined
def _intervals(steps: Tile, slack: Tile, levels: Tile, mode: int, widths: Widths) -> tuple[Tile, Tile]:
    """How far the original's coefficients may lie below and above the decoded ones."""
    intra_dead_zone, inter_dead_zone, narrow, loose = widths
    inward = 0.5 * narrow
    outward = min(intra_dead_zone, _FARTHEST_REACH) * narrow if mode & INTRA else inward
    dead_zone = intra_dead_zone * narrow if mode & INTRA else inter_dead_zone
    positive, negative = levels > 0, levels < 0
    below = positive * (dead_zone - inward) + negative * (dead_zone - outward) - dead_zone
    above = positive * (outward - dead_zone) + negative * (inward - dead_zone) + dead_zone
    scale, slack = 1.0 if mode & FIRM else loose, slack * narrow
    return (steps * below - negative * slack) * scale, (steps * above + positive * slack) * scale


@kernel
def _all_bounds(intervals: Intervals, below: np.ndarray, above: np.ndarray) -> None:
    tables, slack, table_index, modes, levels, widths, _ = intervals
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            at = row, column
            steps, extra = load_block(tables, (table_index[at],)), load_block(slack, (table_index[at],))
            low, high = _intervals(steps, extra, load_block(levels, at), modes[at], widths)
            store_block(below, at, low)
            store_block(above, at, high)


@kernel
def project_band(intervals: Intervals, band: np.ndarray, top: int, result: np.ndarray) -> None:
    """Projects the lines from `top` on. With no samples it takes an offset from them, and gives the change."""
    tables, slack, table_index, modes, levels, widths, decoded = intervals
    for row in range(top // 8, (top + len(band)) // 8):
        for column in range(modes.shape[1]):
            at, x = (row, column), 8 * column
            y, line_step = block_lines(row, modes[at])
            block = load(band, y - top, x, line_step)
            moved = block if decoded.size else filled(0)
            if modes[at] & FIRM or widths[3] < UNBOUNDED:
                steps, extra = load_block(tables, (table_index[at],)), load_block(slack, (table_index[at],))
                low, high = _intervals(steps, extra, load_block(levels, at), modes[at], widths)
                offset = block - load(decoded, y, x, line_step) if decoded.size else block
                room = maximum(low, 0 - high)
                if total(room * room < total(offset * offset)):  # no coefficient is larger than the block's norm
                    offset = dct(offset)
                    moved += idct(clamp(offset, low, high) - offset)
            store(result, y - top, x, line_step, moved)


@kernel
def _withdraw_firmness(decoded: np.ndarray, modes: np.ndarray, top: int, bottom: int, left: int, right: int) -> None:
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            if modes[row, column] & FIRM:
                x = 8 * column
                y, line_step = block_lines(row, modes[row, column])
                inside = top <= y and y + 7 * line_step < bottom and left <= x and x + 8 <= right
                overshoot = maximum(magnitude(load(decoded, y, x, line_step) - 127.5) - 127, 0)
                if not inside or total(overshoot) > 0:
                    modes[row, column] ^= FIRM
