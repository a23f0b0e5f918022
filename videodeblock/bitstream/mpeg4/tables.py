"""The code tables of ISO/IEC 14496-2, annex B, and of ITU-T H.263."""

import numpy as np

from videodeblock.bitstream.scans import ALTERNATE, ALTERNATE_HORIZONTAL, ZIGZAG
from videodeblock.bitstream.vlc import codes, expand

# MCBPC is a sum of these and of the two chroma bits of the block pattern.
INTRA_TYPE, QUANT, FOUR_VECTORS, STUFFING = 4, 8, 16, 20
# Coefficient values are `last << 11 | run << 5 | level`, or this.
ESCAPE = 0
INTER_CODES, MPEG4_INTRA_CODES, ADVANCED_INTRA_CODES = range(3)

SCANS = np.stack([ZIGZAG, ALTERNATE, ALTERNATE_HORIZONTAL])
UNPREDICTED, FROM_LEFT, FROM_ABOVE = range(3)  # an intra block's AC prediction, and its scan

# In I pictures, then in P pictures.
MCBPC = np.stack([
    expand(13, codes("1/1 1-3/3 1/4 1-3/6 1/9"), [*range(4, 8), *range(12, 16), STUFFING]),
    expand(
        13,
        codes("""
            1/1 3-2/4 5/6   3/5 4-3/8 3/7   3/3 7-6/7 5/9   4/6 4-2/9
            2/3 5-4/7 5/8   1/9   2/11 c/13 e-f/13
        """),
        [*range(21), *range(24, 28)],
    ),
])  # fmt: skip

CBPY = expand(6, codes("3/4 5-4/5 9/4 3/5 7/4 2/6 b/4 2/5 3/6 5/4 a/4 4/4 8/4 6/4 3/2"), range(16))

MOTION_CODE = expand(12, codes("1/1 1/2 1/3 1/4 3/6 5-3/7 b-9/9 11-4/10 7-2/11 3-2/12"), range(33))

DC_SIZE = np.stack([
    expand(12, codes("3/3 3-2/2 2-1/3 1/4 1/5 1/6 1/7 1/8 1/9 1/10 1/11"), range(13)),
    expand(12, codes("3-1/2 1/3 1/4 1/5 1/6 1/7 1/8 1/9 1/10 1/11 1/12"), range(13)),
])  # fmt: skip


def _coefficients(*halves: tuple[str, str]) -> np.ndarray:
    """For levels that are not a block's last, then for those that are: the codes of levels 1, 2, 3 and so on
    for each run, with commas between runs; and those of the longer runs, which have only level 1."""
    words, values = codes("3/7"), [ESCAPE]
    for last, (short_runs, long_runs) in enumerate(halves):
        for run, levels in enumerate([*map(codes, short_runs.split(",")), *zip(codes(long_runs))]):
            words += levels
            values += [last << 11 | run << 5 | level + 1 for level in range(len(levels))]
    return expand(12, words, values, np.uint32)


# Without the sign bit.
COEFFICIENTS = np.stack([
    _coefficients(
        (
            """2/2 f/4 15/6 17/7 1f/8 25-24/9 21-20/10 7-6/11 20/11, 6/3 14/6 1e/8 f/10 21/11 50/12,
            e/4 1d/8 e/10 51/12, d/5 23/9 d/10, c/5 22/9 52/12, b/5 c/10 53/12, 13/6 b/10 54/12,
            12/6 a/10, 11/6 9/10, 10/6 8/10, 16/7 55/12""",
            "15-14/7 1c-1b/8 21-1a/9 22-23/11 56-57/12",
        ),
        ("7/4 19/9 5/11, f/6 4/11", "e-c/6 13-10/7 1a-13/8 18-11/9 7-4/10 24-27/11 58-5f/12"),
    ),
    _coefficients(
        (
            """2/2 6/3 f/4 d-c/5 15/6 13-12/6 17/7 1f-1d/8 25-23/9 21/9 21-20/10 f-e/10 7-6/11 20-21/11 50-52/12,
            e/4 14/6 16/7 1c/8 20-1f/9 d/10 22/11 53/12 55/12, b/5 15/7 1e/9 c/10 56/12, 11/6 1b/8 1d/9 b/10,
            10/6 22/9 a/10, d/6 1c/9 8/10, 12/7 1b/9 54/12, 14/7 1a/9 57/12, 19/8 9/10, 18/8 23/11""",
            "17/8 19-18/9 7/10 58/12",
        ),
        (
            """7/4 c/6 16/8 17/9 6/10 5-4/11 59/12, f/6 16/9 5/10, e/6 4/10, 11/7 24/11, 10/7 25/11,
            13/7 5a/12, 15/8 5b/12""",
            "14-13/8 1a/8 15-11/9 26-27/11 5c-5f/12",
        ),
    ),
    _coefficients(
        (
            """2/2 6/3 e/4 c-d/5 10-12/6 16/7 1b/8 20-21/9 1a-1f/9 23-22/11 57-53/12,
            f/4 14/6 14/7 1e/8 f/10 21/11 50/12, b/5 15/7 e/10 9/10, 15/6 1d/8 d/10 51/12, 13/6 23/9 7/11,
            17/7 22/9 52/12, 1c/8 c/10, 1f/8 b/10, 25/9 a/10, 24/9 6/11""",
            "21-20/10 8/10 20/11",
        ),
        (
            """7/4 c/6 10/7 13/8 11-12/9 4/10 27-26/11 5f/12, f/6 13/9 5/10 25/11, e/6 14/9 24/11,
            d/6 6/10 5e/12, 11/7 7/10, 13/7 5d/12, 12/7 5c/12, 14/8 5b/12""",
            "15/8 1a-16/8 19/9 15-16/9 18-17/9 4-5/11 58-5a/12",
        ),
    ),
])  # fmt: skip


def _escape_offsets() -> tuple[np.ndarray, np.ndarray]:
    """What MPEG-4's escapes add: by table, last and run to a level, and by table, last and level to a run."""
    levels, runs = np.zeros((2, len(COEFFICIENTS), 2, 64), np.uint8)
    for table, entries in enumerate(COEFFICIENTS):
        values = np.unique(entries >> 5)
        last, run, level = values >> 11, values >> 5 & 63, values & 31
        np.maximum.at(levels[table], (last, run), level.astype(np.uint8))
        np.maximum.at(runs[table], (last, level), run.astype(np.uint8) + 1)
    return levels, runs


LEVEL_OFFSETS, RUN_OFFSETS = _escape_offsets()

# MPEG-4's DC steps of luma and chroma, by quantizer.
DC_STEPS = np.array(
    [
        [8] * 5 + [*range(10, 17, 2), *range(17, 33), *range(34, 47, 2)],
        [8] * 5 + [(quantizer + 13) // 2 for quantizer in range(5, 25)] + [*range(19, 26)],
    ],
    np.uint8,
)

# H.263's annex T: the quantizer after each of two short codes, and chroma's quantizer.
MODIFIED_QUANTIZERS = np.array(
    [
        [0, 3, *range(1, 10), *range(9, 19), *range(18, 29)],
        [0, *range(2, 12), *range(13, 23), *range(24, 32), 31, 31, 26],
    ],
    np.uint8,
)  # fmt: skip
CHROMA_QUANTIZERS = np.array([*range(7), *range(6, 10), 9, 10, 10, 11, 11] + [12] * 3 + [13] * 3 + [14] * 5 + [15] * 5)

# fmt: off
DEFAULT_INTRA_MATRIX = np.array([
     8, 17, 18, 19, 21, 23, 25, 27,  17, 18, 19, 21, 23, 25, 27, 28,
    20, 21, 22, 23, 24, 26, 28, 30,  21, 22, 23, 24, 26, 28, 30, 32,
    22, 23, 24, 26, 28, 30, 32, 35,  23, 24, 26, 28, 30, 32, 35, 38,
    25, 26, 28, 30, 32, 35, 38, 41,  27, 28, 30, 32, 35, 38, 41, 45,
], np.uint8)
DEFAULT_INTER_MATRIX = np.array([
    16, 17, 18, 19, 20, 21, 22, 23,  17, 18, 19, 20, 21, 22, 23, 24,
    18, 19, 20, 21, 22, 23, 24, 25,  19, 20, 21, 22, 23, 24, 26, 27,
    20, 21, 22, 23, 25, 26, 27, 28,  21, 22, 23, 24, 26, 27, 28, 30,
    22, 23, 24, 26, 27, 28, 30, 31,  23, 24, 25, 27, 28, 30, 31, 33,
], np.uint8)
# fmt: on
