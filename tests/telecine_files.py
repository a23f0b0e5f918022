"""MPEG-2 elementary streams at NTSC's rate: film with soft or hard pulldown, and video. They can be joined."""

import re
from fractions import Fraction

import numpy as np
from media_files import woven, write

NTSC = Fraction(30000, 1001)


def soft(path, film, rate=NTSC):
    """FFmpeg's encoder writes no pulldown flags, so they are set afterwards."""
    data = bytearray(write(path, film, q=2, rate=rate, options={"bf": "0"}).read_bytes())
    for match in re.finditer(b"\0\0\1\xb5[\x10-\x1f]", data):
        data[match.end()] &= ~0x08  # progressive_sequence
    for number, match in enumerate(re.finditer(b"\0\0\1\xb5[\x80-\x8f]", data)):
        data[match.end() + 2] = data[match.end() + 2] & ~0x82 | (0x82, 0x00, 0x02, 0x80)[number % 4]  # TFF and RFF
    path.write_bytes(data)
    return path


def hard(path, film):
    fields = np.arange(len(film)).repeat(2 + np.arange(len(film)) % 2)
    return write(path, woven(film, fields), q=2, fields="tff", rate=NTSC, options={"bf": "0"})


def video(path, fields):
    return write(path, woven(fields, range(len(fields))), q=2, fields="tff", rate=NTSC, options={"bf": "0"})
