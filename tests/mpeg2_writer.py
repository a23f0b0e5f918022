"""Writes MPEG-2 with the tools that FFmpeg's encoder lacks: field pictures, dual prime and concealment vectors.

The pictures are noise: every mode and level is drawn at random.
"""

import numpy as np

from videodeblock.bitstream.mpeg12 import tables
from videodeblock.bitstream.mpeg12.tables import BACKWARD, FORWARD, INTRA_TYPE, PATTERN, QUANT

SIDE = 96
_COLUMNS = SIDE // 16
_DUAL_PRIME = 3


def code_words(table):
    """A look-up table turned round: each value's bits."""
    width = len(table).bit_length() - 1
    entries, places = np.unique(table, return_index=True)
    return {int(entry) >> 5: f"{at:0{width}b}"[: entry & 31] for entry, at in zip(entries, places) if entry}


_TYPES, _DC_SIZES, _COEFFICIENTS = (
    [code_words(table) for table in group] for group in (tables.MACROBLOCK_TYPE, tables.DC_SIZE, tables.COEFFICIENTS)
)
_INCREMENTS, _MOTION, _PATTERNS = map(code_words, (tables.ADDRESS_INCREMENT, tables.MOTION_CODE, tables.BLOCK_PATTERN))


def write_mpeg2(path, gops=4, *, fields=True, b_frames=True, seed=0):
    """An elementary stream of 96×96 at 25 frames a second, top field first.

    A GOP has 6 frames. With `b_frames`, the first has 4 and the others are open; without, P pictures use dual prime.
    """
    rng, stream = np.random.default_rng(seed), b""
    for gop in range(gops):
        order = "I0 P1 P2 P3 P4 P5" if not b_frames else "I2 B0 B1 P5 B3 B4" if gop else "I0 P3 B1 B2"
        stream += _unit(0xB3, f"{SIDE:012b}{SIDE:012b} 0001 0011 {10000:018b} 1 {112:010b} 000")
        stream += _unit(0xB5, f"0001 {0x48:08b} 0 01 0000 {0:012b} 1 {0:016b}")
        stream += _unit(0xB8, f"{0:012b} 1 {0:012b} {not (gop and b_frames):d} 0")
        for kind, position in order.split():
            for structure in (1, 2) if fields else (3,):
                # As broadcasters do, the second field of an I frame is predicted from the first.
                follows_intra = kind == "I" and structure == 2
                picture = _Picture(rng, "P" if follows_intra else kind, structure, follows_intra, not b_frames)
                stream += picture.write(int(position))
    path.write_bytes(stream + _unit(0xB7, ""))
    return path


def _unit(start_code, bits):
    bits = bits.replace(" ", "")
    padded = bits + "0" * (-len(bits) % 8)
    return bytes([0, 0, 1, start_code]) + int("0" + padded, 2).to_bytes(len(padded) // 8)


class _Picture:
    def __init__(self, rng, kind, structure, follows_intra, dual_prime):
        self.rng, self.type, self.structure, self.follows_intra = rng, "IPB".index(kind), structure, follows_intra
        self.dual_prime = dual_prime and not follows_intra
        self.in_frame = structure == 3
        self.rows = _COLUMNS if self.in_frame else _COLUMNS // 2
        self.concealment, self.nonlinear, self.intra_table, self.scan = rng.integers(2, size=4)

    def write(self, position):
        data = _unit(0x00, f"{position:010b} {self.type + 1:03b} {0xFFFF:016b}" + "0111" * self.type + "0")
        ranges = "0010 0011" + ("0011 0010" if self.type == 2 else "1111 1111")
        flags = f"{self.in_frame:d} 0 {self.concealment}{self.nonlinear}{self.intra_table}{self.scan} 0000"
        data += _unit(0xB5, f"1000 {ranges} 00 {self.structure:02b} {flags}")
        for row in range(self.rows):
            cut = self.rng.integers(2, _COLUMNS)
            for columns in range(cut), range(cut, _COLUMNS):
                data += _unit(1 + row, f"{self.rng.integers(2, 9):05b} 0" + self._slice(row, columns))
        return data

    def _slice(self, row, columns):
        bits, previous = "", -1
        for column in columns:
            can_skip = self.type == 1 and not self.follows_intra and column in columns[1:-1]
            if can_skip and self.rng.random() < 0.2:
                continue
            # Only a slice's last macroblock moves, so no vector is predicted, and none leaves the picture.
            moves = column == columns[-1] < _COLUMNS - 1 and 0 < row < self.rows - 1
            bits += _INCREMENTS[column - previous] + self._macroblock(moves)
            previous = column
        return bits

    def _macroblock(self, moves):
        rng = self.rng
        kinds = [kind for kind in _TYPES[self.type] if kind & (FORWARD | INTRA_TYPE) or not self.follows_intra]
        kind = rng.choice(kinds)
        bits, intra = _TYPES[self.type][kind], bool(kind & INTRA_TYPE)
        motion = 2 if self.in_frame else 1
        if kind & (FORWARD | BACKWARD):
            motion = _DUAL_PRIME if moves and self.dual_prime and rng.random() < 0.7 else rng.integers(1, 3)
            bits += f"{motion:02b}"
        if self.in_frame and kind & (INTRA_TYPE | PATTERN):
            bits += str(rng.integers(2))  # field DCT
        if kind & QUANT:
            bits += f"{rng.integers(2, 9):05b}"
        if kind & FORWARD or (intra and self.concealment):
            bits += self._vectors(motion, moves, (1, 2)) + "1" * intra
        if kind & BACKWARD:
            bits += self._vectors(motion, moves, (2, 1))
        pattern = 63 if intra else 0
        if kind & PATTERN:
            pattern = rng.integers(1, 64)
            bits += _PATTERNS[pattern]
        return bits + "".join(self._block(intra, block > 3) for block in range(6) if pattern >> 5 - block & 1)

    def _vectors(self, motion, moves, residual_bits):
        bits, two = "", motion == (1 if self.in_frame else 2)
        for _ in range(1 + two):
            if two or not (self.in_frame or motion == _DUAL_PRIME):
                bits += "0" if self.follows_intra else str(self.rng.integers(2))  # the reference field
            for count in residual_bits:
                size = self.rng.integers(3) * moves
                bits += _MOTION[size] + (f"{self.rng.integers(2 << count):0{count + 1}b}" if size else "")
                if motion == _DUAL_PRIME:
                    bits += self.rng.choice(["0", "10", "11"])
        return bits

    def _block(self, intra, chroma):
        rng, codes = self.rng, _COEFFICIENTS[self.intra_table if intra else 0]
        bits = _DC_SIZES[chroma][3] + f"{rng.integers(8):03b}" if intra else ""
        places = np.sort(rng.choice(np.arange(intra, rng.choice([6, 64])), rng.integers(1, 5), replace=False))
        for run in np.diff(places, prepend=intra - 1) - 1:
            level, negative = rng.geometric(0.4), rng.integers(2)
            if not bits and (run, level) == (0, 1):
                bits += f"1{negative}"
            elif run << 6 | level in codes:
                bits += codes[run << 6 | level] + str(negative)
            else:
                bits += codes[tables.ESCAPE] + f"{run:06b}{(-level if negative else level) % 4096:012b}"
        return bits + codes[tables.END_OF_BLOCK]
