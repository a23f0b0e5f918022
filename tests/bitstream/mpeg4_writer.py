"""Writes packets with what FFmpeg's and Xvid's encoders never use. Every mode and level is drawn at random.

For MPEG-4: DC among the AC codes, header extensions, and GMC with interlace. For H.263: annex T's quantizer changes,
and headers that leave their options out. For both: stuffing macroblocks.
"""

import numpy as np
from mpeg2_writer import code_words

from videodeblock.bitstream.mpeg4 import tables
from videodeblock.bitstream.mpeg4.tables import FOUR_VECTORS, INTRA_TYPE, QUANT, STUFFING

WIDTH, HEIGHT, MACROBLOCKS = 128, 96, 48
_MCBPC, _DC_SIZES, _COEFFICIENTS = (
    [code_words(table) for table in group] for group in (tables.MCBPC, tables.DC_SIZE, tables.COEFFICIENTS)
)
_CBPY, _MOTION = code_words(tables.CBPY), code_words(tables.MOTION_CODE)
_I, _P, _GMC = 0, 1, 3


def mpeg4_stream(count=16):
    rng = np.random.default_rng(0)
    size = f"1{WIDTH:013b}1{HEIGHT:013b}1"
    layer = f"0 {17:08b} 1 0010 001 0001 1 0110 00 1{25:016b}1 0 {size} 11 10 000011 11 0 00 0 1 0 0 000"
    stream = _bytes(_stuffed(f"{0x100:032b}{0x120:032b}" + layer))
    for number in range(count):
        kind, threshold, quantizer = [_I, _P, _GMC, _GMC][number % 4], number // 2, 11 + number // 2 * 2
        time, vector_range = f"0 1{number:05b}1", "010" * (kind != _I)
        warp = "00 1  010 1 1  00 1  110 10011 1  1110 101101 1  011 01 1" * (kind == _GMC)
        bits = f"{0x1B6:032b} {kind:02b} {time} 1 {'0' * (kind != _I)} {threshold:03b} 10 {warp}"
        bits += f"{quantizer:05b}{vector_range}"
        for address in range(MACROBLOCKS):
            if address and rng.random() < 0.15:
                bits = _stuffed(bits) + "0" * (16 + (kind != _I)) + f"1 {address:06b} {quantizer:05b}"
                bits += rng.choice(["0", f"1 {time} {kind:02b} {threshold:03b} {warp} {vector_range}"])
            separate_dc = quantizer < [32, 13, 15, 17, 19, 21, 23, 0][threshold]
            change = rng.choice([code for code, step in enumerate([-1, -2, 1, 2]) if 5 < quantizer + step < 28])
            macroblock, changed = _macroblock(rng, kind, f"{change:02b}", separate_dc)
            bits, quantizer = bits + macroblock, quantizer + changed * [-1, -2, 1, 2][change]
        stream += _bytes(_stuffed(bits))
    return stream


def h263_stream(count=8):
    rng, stream = np.random.default_rng(0), b""
    for number in range(count):
        kind = _P if number % 4 else _I
        options = "001 001 0001 0000 001 1000" if kind == _I else "000"  # four vectors, and annex T
        bits = f"{0x20:022b} {number:08b} 10 000 111 {options} {kind:03b} 000001 0 01010 0"
        for _ in range(MACROBLOCKS):
            bits += _macroblock(rng, kind, rng.choice(["10", "11", f"0{rng.integers(1, 32):05b}"]), None)[0]
        bits = bits.replace(" ", "")
        stream += _bytes(bits + "0" * (-len(bits) % 8))
    return stream


def _stuffed(bits):
    bits = bits.replace(" ", "") + "0"
    return bits + "1" * (-len(bits) % 8)


def _bytes(bits):
    return int(bits, 2).to_bytes(len(bits) // 8)


def _macroblock(rng, picture_type, change, separate_dc):
    """Its bits, and whether it changes the quantizer. `separate_dc` is None in H.263."""
    mpeg4, predicted = separate_dc is not None, int(picture_type != _I)
    bits = ("0" * predicted + _MCBPC[predicted][STUFFING]) * (rng.random() < 0.1)
    if predicted and rng.random() < 0.2:
        return bits + "1", False
    kind = rng.choice([kind for kind in _MCBPC[predicted] if kind < STUFFING or (kind > STUFFING and not mpeg4)])
    intra, luma = bool(kind & INTRA_TYPE), rng.integers(16)
    pattern, vectors = luma << 2 | kind & 3, 0 if intra else 4 if kind & FOUR_VECTORS else 1
    bits += "0" * predicted + _MCBPC[predicted][kind]
    if mpeg4 and intra:
        bits += str(rng.integers(2))  # AC prediction
    if picture_type == _GMC and vectors == 1:
        vectors = rng.integers(2)
        bits += str(1 - vectors)
    bits += _CBPY[luma if intra else luma ^ 15] + change * bool(kind & QUANT)
    if mpeg4 and (intra or pattern):
        bits += str(rng.integers(2))  # field DCT
    if mpeg4 and vectors == 1:
        vectors += rng.integers(2)
        bits += "0" if vectors == 1 else f"1{rng.integers(4):02b}"
    for size in rng.integers(33, size=2 * vectors):
        bits += _MOTION[size] + ("01" if mpeg4 else "0") * bool(size)
    for block in range(6):
        if intra and separate_dc:
            bits += _DC_SIZES[block > 3][2] + f"{rng.integers(4):02b}"
        elif intra and not mpeg4:
            bits += f"{rng.choice([90, 127, 150, 255]):08b}"
        if pattern >> 5 - block & 1:
            codes = _COEFFICIENTS[tables.MPEG4_INTRA_CODES if intra and mpeg4 else tables.INTER_CODES]
            for last in [0] * rng.integers(3) + [1]:
                bits += codes[last << 11 | rng.integers(10) << 5 | 1] + str(rng.integers(2))
    return bits, bool(kind & QUANT)
