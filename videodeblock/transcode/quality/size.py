"""How large an input or an excerpt is, and how a size is shared out among chunks."""

from collections.abc import Callable

from videodeblock.clip.decoded import FileClip
from videodeblock.core.errors import UsageError
from videodeblock.media.input.index import Index
from videodeblock.media.input.index.table import UNKNOWN
from videodeblock.transcode.quality.allowance import weight_of

_LEAST_VIDEO_BYTES, _LEAST_FRAME_BYTES = 1000, 16
_MOST_PACKING = 1.25


def video_bytes(index: Index, numbers: range) -> int:
    return sum(index.table.sizes[packet] for packet in index.packets_of(numbers.start, len(numbers)))


def packing(clip: FileClip, numbers: range) -> float:
    """A whole file's size over that of its packets, but without a broadcast's padding. The output packs tighter."""
    is_whole = numbers.start == 0 and not clip.has(numbers.stop)
    return min(max(clip.input.source.size / max(clip.index.table.payload, 1), 1), _MOST_PACKING) if is_whole else 1.0


def input_bytes(clip: FileClip, numbers: range) -> int:
    """Of the part of the input that holds these frames, with its share of the other tracks."""
    whole, is_last = clip.input.source.size, not clip.has(numbers.stop)
    if numbers.start == 0 and is_last:
        return whole
    packets, table = clip.index.packets_of(numbers.start, len(numbers)), clip.index.table
    start = next((at for at in range(min(packets), -1, -1) if table.positions[at] != UNKNOWN), 0)
    later = () if is_last else range(max(packets) + 1, len(table.sizes))
    end = next((at for at in later if table.positions[at] > table.positions[start]), len(table.sizes))
    span = (table.positions[end] if end < len(table.sizes) else whole) - max(table.positions[start], 0)
    return round(video_bytes(clip.index, numbers) * max(span / sum(table.sizes[start:end]), 1))


def video_budget(limit: int, other_bytes: int, overhead: Callable[[int], int], frames: int) -> int:
    """What is left of `limit` for the frames themselves. `overhead` is the container's for so many bytes of them."""
    budget = limit - other_bytes - overhead(limit - other_bytes)
    if budget < (least := _LEAST_VIDEO_BYTES + _LEAST_FRAME_BYTES * frames):
        raise UsageError(
            f"{limit:,} bytes are too few: the tracks that are kept take {other_bytes:,}, and the video at least "
            f"{least + overhead(least):,}; give a larger --size, or use --audio or --audio-codec"
        )
    return budget


def _weight(index: Index, numbers: range) -> float:
    table = index.table
    points = table.seek_points[table.seek_point_before(numbers.start) : table.seek_point_before(numbers.stop - 1) + 1]
    keys = sum(table.sizes[each.packet] for each in points if each.frame in numbers and each.frame)
    return video_bytes(index, numbers) - keys + weight_of(keys, is_key=True)


def inflation(index: Index, numbers: range) -> float:
    return video_bytes(index, numbers) / (_weight(index, numbers) or 1)


class Budget:
    """Shares out the video's bytes by the source's own, which say what each scene needs."""

    def __init__(self, total: int, index: Index, numbers: range) -> None:
        self._left, self._index, self._weight = total, index, _weight(index, numbers)

    def take(self, numbers: range) -> int:
        weight = _weight(self._index, numbers)
        share = int(self._left * weight / self._weight)
        self._left, self._weight = self._left - share, self._weight - weight
        return share

    def give_back(self, unused: int) -> None:
        self._left += unused
