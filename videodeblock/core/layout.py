"""Planar pixel formats, and the grid of 8×8 blocks that covers them."""

import re
from dataclasses import dataclass
from functools import cache

from videodeblock.core.errors import UsageError

_SUBSAMPLING = {"444": (1, 1), "440": (2, 1), "422": (1, 2), "420": (2, 2), "411": (1, 4), "410": (4, 4)}
_PLANAR = re.compile(r"(?:yuv[aj]?(?P<chroma>444|440|422|420|411|410)p|gbra?p|gray)(?:(?P<depth>\d+)le)?")


@dataclass(frozen=True)
class Layout:
    """What a pixel format's name says about its planes."""

    depth: int
    components: int
    """1 or 3. An alpha plane is not counted."""
    subsampling: tuple[int, int]
    """Luma rows and columns to a chroma sample."""
    rgb: bool
    alpha: bool

    @property
    def factors(self) -> list[tuple[int, int]]:
        """The subsampling of each component."""
        return [(1, 1), self.subsampling, self.subsampling][: self.components]

    def shapes(self, height: int, width: int) -> list[tuple[int, int]]:
        """The shape of each component's plane."""
        return [(-(-height // down), -(-width // across)) for down, across in self.factors]

    def grids(self, height: int, width: int) -> list[tuple[int, int]]:
        """Block rows and columns of each component: whole macroblocks, also within each field."""
        tall, wide = 16 * max(self.subsampling[0], 2), 8 * max(self.subsampling[1], 2)
        height, width = -(-height // tall) * tall, -(-width // wide) * wide
        return [(rows // 8, columns // 8) for rows, columns in self.shapes(height, width)]


def is_planar(name: str) -> bool:
    """Whether frames can be held in this FFmpeg pixel format."""
    return _PLANAR.fullmatch(name) is not None


def at_depth(name: str, depth: int) -> str:
    """The planar format with the same planes and so many bits."""
    if depth == layout_of(name).depth:
        return name
    return re.sub(r"(?<=[py])\d+le$", "", name).replace("yuvj", "yuv") + (f"{depth}le" if depth > 8 else "")


@cache
def layout_of(name: str) -> Layout:
    """The layout of a planar FFmpeg pixel format such as `yuv422p10le`."""
    match = _PLANAR.fullmatch(name)
    if match is None:
        raise UsageError(f"{name!r} is not a planar pixel format, such as yuv420p, gray or gbrp")
    return Layout(
        depth=int(match["depth"] or 8),
        components=1 if name.startswith("gray") else 3,
        subsampling=_SUBSAMPLING[match["chroma"] or "444"],
        rgb=name.startswith("gbr"),
        alpha=name.startswith(("yuva", "gbra")),
    )
