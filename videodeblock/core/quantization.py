"""How a frame was quantized, block by block."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, TypeVar

import numpy as np

Evidence = Literal["exact", "quantizer", "estimated"]
Family = Literal["mpeg", "h264", "hevc", "vp8", "vp9", "av1"]
Steps = TypeVar("Steps", float, np.ndarray)

# The bits of PlaneQuantization.modes.
INTRA = 1
CODED = 2  # the stream holds coefficients for the block
FIELD = 4  # the block takes every other line of 16: top field in even block rows, bottom in odd
FIRM = 8  # its levels are known, and its intervals hold

_FREQUENCY = np.add.outer(np.arange(8), np.arange(8))
_LOW_AC = (_FREQUENCY >= 1) & (_FREQUENCY <= 3)


def equivalent_step(step: Steps) -> Steps:
    """At which MPEG leaves about the error of a loop-filtered codec, whose coarse frames mostly copy finer ones."""
    return 10 * (step / 16) ** 0.6


@lru_cache(16)  # most frames have the tables of the frame before
def _log_steps(tables: bytes) -> np.ndarray:
    return np.log2(np.frombuffer(tables, np.float32).reshape(-1, 8, 8)[:, _LOW_AC]).mean(axis=1)


@dataclass(frozen=True, eq=False)
class PlaneQuantization:
    """How each 8×8 block of one plane was quantized. The grid may reach past the picture."""

    tables: np.ndarray
    """`n × 8 × 8` float32: the step tables in use, for the orthonormal DCT of 8-bit samples."""
    table_index: np.ndarray
    """`rows × columns` uint8: each block's table."""
    modes: np.ndarray
    """`rows × columns` uint8: the bits INTRA, CODED, FIELD and FIRM."""
    levels: np.ndarray
    """`rows × columns × 8 × 8` int16, in natural order; 0 where not known."""
    scales: np.ndarray | None = None
    """`n`: the quantizer scale by which each table is a multiple of the codec's matrix over 16, if it has one."""
    slack: np.ndarray | None = None
    """`n × 8 × 8` float32: how much farther from 0 the interval of a level other than 0 reaches than it would if
    levels were rounded and decoded as in JPEG or MPEG-2 with whole steps."""

    def __getstate__(self) -> dict[str, object]:
        """A snapshot, since other threads may fill its cached properties while it is copied."""
        return vars(self).copy()

    @property
    def steps(self) -> np.ndarray:
        """`rows × columns × 8 × 8`: the step of every coefficient."""
        return self.tables[self.table_index]

    @cached_property
    def log_steps(self) -> np.ndarray:
        """`n`: for each table, the mean binary logarithm of its steps at low AC frequencies."""
        return _log_steps(self.tables.astype(np.float32, copy=False).tobytes())

    @cached_property
    def block_steps(self) -> np.ndarray:
        """`rows × columns`: one step for each block, the geometric mean over its low AC frequencies."""
        return np.exp2(self.log_steps).take(self.table_index)

    @cached_property
    def typical_step(self) -> float:
        """One step for the whole plane."""
        return 2 ** (float(self.log_steps.take(self.table_index).sum(dtype=float)) / self.table_index.size)

    def matrix(self, table: int) -> np.ndarray:
        """The weights behind a table, as the stream states them. An intra table's DC entry stays its step."""
        if self.scales is None:
            return self.tables[table]
        weights = self.tables[table] * 16 / self.scales[table]
        if self.has(INTRA)[self.table_index == table].any():
            weights[0, 0] = self.tables[table, 0, 0]
        return weights

    def has(self, mode: int) -> np.ndarray:
        """`rows × columns` bool: the blocks with this bit set."""
        return self.modes & mode != 0


@dataclass(frozen=True, eq=False)
class Quantization:
    """What the encoder kept of a frame, and how that was found out."""

    kind: Evidence
    """`exact`: levels and steps. `quantizer`: the decoder's steps. `estimated`: from the pixels."""
    planes: tuple[PlaneQuantization, ...]
    dead_zones: tuple[float, float] = (0.625, 1.0)
    """The largest magnitude, in steps, that may have become level 0: intra, then inter."""
    loop_filtered: bool = False
    """The codec smoothed its own block edges, so that no interval holds."""
    margin: tuple[int, int] = (0, 0)
    """Luma rows and columns by which the block grid starts above and left of the picture."""
    family: Family = "mpeg"
    """`mpeg` stands for all that code 8×8 DCT blocks on a fixed grid. The last four state one step for a frame."""

    @property
    def typical_step(self) -> float:
        """One luma step for the whole frame."""
        return self.planes[0].typical_step

    @property
    def error_step(self) -> float:
        """The same, on a scale on which all codecs leave about the same error."""
        return (
            self.typical_step if self.family == "mpeg" else min(self.typical_step, equivalent_step(self.typical_step))
        )
