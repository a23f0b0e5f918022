"""A pass over the pictures that only decodes: without their quantization, their times or an exact count."""

from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import chain, takewhile

import av

from videodeblock.core.frame import Frame
from videodeblock.media.input.decoding.packets import LOOKAHEAD, PacketSource
from videodeblock.media.input.index import Index
from videodeblock.media.input.index.order import padded_packet
from videodeblock.media.pixels import colour_of, planes_of


def plain_pictures(index: Index, packets: PacketSource, numbers: range) -> Iterator[Frame]:
    """These frames and a few around them, but for damaged ones."""
    last = index.packets_of(numbers.stop, 1)[0] + LOOKAHEAD if index.has(numbers.stop) else len(index.table.sizes)
    point = index.table.seek_points[index.table.seek_point_before(numbers.start)]
    decoder = index.track.new_decoder(point.extradata)
    with closing(packets(point.packet)) as numbered:
        own = (packet for _, packet in takewhile(lambda each: each[0] <= last, numbered))
        for packet in chain([padded_packet(point.headers, True)] * bool(point.headers), own, [None]):
            with suppress(av.FFmpegError):
                for picture in (each for each in decoder.decode(packet) if not each.is_corrupt):
                    yield Frame(*planes_of(picture), colour=colour_of(picture))
