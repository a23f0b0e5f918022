"""The source's own video packets, on the output's clock."""

from collections.abc import Iterator
from contextlib import closing

from videodeblock.media.input.video_input import VideoInput
from videodeblock.media.output.encoding.encoder import TICK, VideoPacket

_OPENING = 64  # frames, in which pictures that cannot be decoded may lead the first key frame


def is_whole(source: VideoInput, stop: int | None) -> bool:
    """Whether the packets can stand for the frames: none is needed but hidden, as by an edit list, or gives two.

    Without a `stop`, only the opening is looked at.
    """
    index = source.index
    packets = index.packets_of(0, stop or _OPENING)
    settled = sorted(packets)[_OPENING // 2 : None if stop else -_OPENING // 4]
    with closing(source.packets(packets[0])) as numbered:
        starts_with_key = next(numbered)[1].is_keyframe
    return (
        starts_with_key
        and packets[0] == min(packets)
        and len(set(packets)) == len(packets)
        and (not settled or settled[-1] - settled[0] + 1 == len(settled) or source.track.standard == "vp9")
        and not any(point.extradata for point in index.table.seek_points)
    )


def copied_packets(source: VideoInput) -> tuple[Iterator[VideoPacket], int]:
    """And the greatest of their delays. VP9's hidden frames have no length, and the muxer joins each to the next."""
    index = source.index
    frames = {packet: number for number, packet in enumerate(index.packets_of(0, len(index)))}
    delays = {packet: place - frames[packet] for place, packet in enumerate(sorted(frames))}

    def packets() -> Iterator[VideoPacket]:
        hidden = list[bytes]()
        with closing(source.packets(0)) as numbered:
            for number, packet in numbered:
                if number in frames:
                    time, end = (round(index.time(frames[number] + later) / TICK) for later in (0, 1))
                    yield from (VideoPacket(time, 0, 0, False, data) for data in hidden)
                    yield VideoPacket(time, end - time, delays[number], packet.is_keyframe, bytes(packet))
                    hidden.clear()
                elif source.track.standard == "vp9":
                    hidden.append(bytes(packet))

    return packets(), max(delays.values())
