"""The code tables of ISO/IEC 13818-2, annex B."""

import numpy as np

from videodeblock.bitstream.vlc import codes, expand

# Macroblock types are sums of these.
QUANT, FORWARD, BACKWARD, PATTERN, INTRA_TYPE = 1, 2, 4, 8, 16
ADDRESS_ESCAPE, ADDRESS_STUFFING = 34, 35
# Coefficient values are `run << 6 | level`, or one of these.
END_OF_BLOCK, ESCAPE = 62, 63


def _coefficients(runs: list[str], end_of_block: str) -> np.ndarray:
    words = [codes(run) for run in runs]
    values = [run << 6 | level + 1 for run, levels in enumerate(words) for level in range(len(levels))]
    special = codes(f"{end_of_block} 1/6")
    return expand(16, [code for levels in words for code in levels] + special, [*values, END_OF_BLOCK, ESCAPE])


# For each run, the codes of levels 1, 2, 3 and so on, without the sign bit. Tables B.14 and B.15.
_LONG_RUNS = ["1f/12", "1a/12", "19/12", "17/12", "16/12"]
_LONG_RUNS += [f"{bits:x}/{length}" for length in (13, 16) for bits in range(0x1F, 0x1A, -1)]
_TABLE_ZERO = [
    "3/2 4/4 5/5 6/7 26/8 21/8 a/10 1d/12 18/12 13/12 10/12 1a-17/13 1f-10/14 18-10/15",
    "3/3 6/6 25/8 c/10 1b/12 16-15/13 1f-19/15 13-10/16",
    "5/4 4/7 b/10 14/12 14/13",
    *("7/5 24/8 1c/12 13/13", "6/5 f/10 12/12", "7/6 9/10 12/13", "5/6 1e/12 14/16", "4/6 15/12"),
    *("7/7 11/12", "5/7 11/13", "27/8 10/13", "23/8 1a/16", "22/8 19/16", "20/8 18/16"),
    *("e/10 17/16", "d/10 16/16", "8/10 15/16", *_LONG_RUNS),
]
_TABLE_ONE = [
    "2/2 6/3 7/4 1c/5 1d/5 5/6 4/6 7b/7 7c/7 23/8 22/8 fa/8 fb/8 fe/8 ff/8 1f-10/14 18-10/15",
    "2/3 6/5 79/7 27/8 20/8 16-15/13 1f-19/15 13-10/16",
    "5/5 7/7 fc/8 c/10 14/13",
    *("7/5 26/8 1c/12 13/13", "6/6 fd/8 12/12", "7/6 4/9 12/13", "6/7 1e/12 14/16", "4/7 15/12"),
    *("5/7 11/12", "78/7 11/13", "7a/7 10/13", "21/8 1a/16", "25/8 19/16", "24/8 18/16"),
    *("5/9 17/16", "7/9 16/16", "d/10 15/16", *_LONG_RUNS),
]
COEFFICIENTS = np.stack([_coefficients(_TABLE_ZERO, "2/2"), _coefficients(_TABLE_ONE, "6/4")])

ADDRESS_INCREMENT = expand(11, codes("1/1 3-2/3 3-2/4 3-2/5 7-6/7 b-6/8 17-12/10 23-18/11 8/11 f/11"), range(1, 36))

MOTION_CODE = expand(10, codes("1/1 1/2 1/3 1/4 3/6 5-3/7 b-9/9 11-c/10"), range(17))

DC_SIZE = np.stack([
    expand(10, codes("4/3 0/2 1/2 5/3 6/3 e/4 1e/5 3e/6 7e/7 fe/8 1fe/9 1ff/9"), range(12)),
    expand(10, codes("0/2 1/2 2/2 6/3 e/4 1e/5 3e/6 7e/7 fe/8 1fe/9 3fe/10 3ff/10"), range(12)),
])  # fmt: skip

BLOCK_PATTERN = expand(
    9,
    codes("""
        1/9 b/5 9/5 d/6 d/4 17/7 13/7 1f/8 c/4 16/7 12/7 1e/8 13/5 1b/8 17/8 13/8
        b/4 15/7 11/7 1d/8 11/5 19/8 15/8 11/8 f/6 f/8 d/8 3/9 f/5 b/8 7/8 7/9
        a/4 14/7 10/7 1c/8 e/6 e/8 c/8 2/9 10/5 18/8 14/8 10/8 e/5 a/8 6/8 6/9
        12/5 1a/8 16/8 12/8 d/5 9/8 5/8 5/9 c/5 8/8 4/8 4/9 7/3 a/5 8/5 c/6
    """),
    range(64),
)

_BOTH = FORWARD + BACKWARD
_TYPES = [
    {"1/1": INTRA_TYPE, "1/2": INTRA_TYPE + QUANT},
    {
        **{"1/1": FORWARD + PATTERN, "1/2": PATTERN, "1/3": FORWARD, "3/5": INTRA_TYPE},
        **{"2/5": FORWARD + PATTERN + QUANT, "1/5": PATTERN + QUANT, "1/6": INTRA_TYPE + QUANT},
    },
    {
        **{"2/2": _BOTH, "3/2": _BOTH + PATTERN, "2/3": BACKWARD, "3/3": BACKWARD + PATTERN},
        **{"2/4": FORWARD, "3/4": FORWARD + PATTERN, "3/5": INTRA_TYPE, "2/5": _BOTH + PATTERN + QUANT},
        **{"3/6": FORWARD + PATTERN + QUANT, "2/6": BACKWARD + PATTERN + QUANT, "1/6": INTRA_TYPE + QUANT},
    },
]
MACROBLOCK_TYPE = np.stack([expand(6, codes(" ".join(types)), types.values()) for types in _TYPES])

# The quantizer scale of each 5-bit code: linear, then non-linear. Code 0 is illegal.
SCALES = np.array(
    [[2, *range(2, 64, 2)], [1, *range(1, 9), *range(10, 26, 2), *range(28, 60, 4), *range(64, 120, 8)]], np.float32
)

# fmt: off
DEFAULT_INTRA_MATRIX = np.array([
    [ 8, 16, 19, 22, 26, 27, 29, 34],
    [16, 16, 22, 24, 27, 29, 34, 37],
    [19, 22, 26, 27, 29, 34, 34, 38],
    [22, 22, 26, 27, 29, 34, 37, 40],
    [22, 26, 27, 29, 32, 35, 40, 48],
    [26, 27, 29, 32, 35, 40, 48, 58],
    [26, 27, 29, 34, 38, 46, 56, 69],
    [27, 29, 35, 38, 46, 56, 69, 83],
], np.float32)
# fmt: on
FLAT_MATRIX = np.full((8, 8), 16, np.float32)
