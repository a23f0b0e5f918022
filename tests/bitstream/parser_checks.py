"""Holds the MPEG-1/2 parser against FFmpeg's decoder."""

import av
import numpy as np

from videodeblock.bitstream.mpeg12.headers import FRAME_PICTURE, HeaderReader
from videodeblock.bitstream.mpeg12.parser import parse
from videodeblock.core.layout import layout_of
from videodeblock.core.quantization import CODED, INTRA
from videodeblock.media.input.side_data import EXPORT_OPTIONS, macroblocks_of
from videodeblock.media.pixels import planes_of
from videodeblock.simd.block_dct import block_idct


def check_against_ffmpeg(path):
    """Returns how many frames were intact, and how many the parser found damaged."""
    intact = damaged = 0
    with av.open(str(path)) as container:
        video = container.streams.video[0]
        context = video.codec_context
        context.options, context.copy_opaque, context.thread_count = dict(EXPORT_OPTIONS), True, 1
        headers = HeaderReader(context.extradata or b"")
        packets = [packet for packet in container.demux(video) if packet.size]
        for packet in packets:
            packet.opaque = latest = headers.read(bytes(packet))
        for packet in [*packets, None]:
            try:
                frames = context.decode(packet)
            except av.InvalidDataError:
                continue
            for frame in frames:
                parsed = parse(frame.opaque, layout_of(frame.format.name), frame.height, frame.width)
                intact, damaged = intact + parsed.intact, damaged + (not parsed.intact)
                assert parsed.intact or frame.is_corrupt or frame.opaque is latest, (
                    "FFmpeg saw no damage, and the file is not cut short here"
                )
                if parsed.intact:
                    _check_scales(frame, parsed.quantization.planes[0])
                    for plane, known in zip(planes_of(frame)[0], parsed.quantization.planes):
                        _check_intra_blocks(plane, known, frame.opaque[0].syntax.mpeg2)
    return intact, damaged


def _check_scales(frame, known):
    exported = macroblocks_of(frame, "I")
    if exported is None:  # the last reference frame has no side data
        return
    coded, scales = known.has(CODED), known.scales[known.table_index]
    rows, columns = np.nonzero(coded)
    if frame.opaque[0].syntax.structure == FRAME_PICTURE:
        assert np.array_equal(scales[coded], exported.quantizers[rows // 2, columns // 2])
    else:
        assert np.array_equal(scales[coded], exported.quantizers[rows // 4 * 2 + rows % 2, columns // 2])


def _check_intra_blocks(plane, known, mpeg2):
    values = np.trunc(known.levels * known.steps.astype(float))
    if mpeg2:  # mismatch control
        values[..., 7, 7] += np.where(values.sum(axis=(2, 3)) % 2 == 0, 1 - 2 * (values[..., 7, 7] % 2), 0)
    else:  # oddification
        dc = values[..., 0, 0].copy()
        values -= np.sign(values) * (values % 2 == 0)
        values[..., 0, 0] = dc
    mask = np.zeros_like(values)
    mask[..., 0, 0] = 8 * known.has(INTRA)
    visible = np.s_[: plane.shape[0], : plane.shape[1]]
    rebuilt, intra = (
        np.rint(block_idct(values, known.modes)).clip(0, 255)[visible],
        block_idct(mask, known.modes)[visible] > 0.5,
    )
    assert np.abs(rebuilt - plane)[intra].max(initial=0) <= 1
