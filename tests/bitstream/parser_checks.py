"""Holds the parsers against FFmpeg's decoder, inter blocks included.

FFmpeg exports no levels. But if each frame is painted grey as it leaves the decoder, then whatever the vectors, the
next one is grey plus its residual, and must equal the inverse DCT of the levels that we read.
"""

import ctypes
from collections import Counter

import av
import numpy as np
from media_files import pictures, woven

from videodeblock.bitstream.mpeg12.headers import FRAME_PICTURE, HeaderReader
from videodeblock.core.frame import Frame
from videodeblock.core.quantization import CODED, FIELD, INTRA
from videodeblock.media.input.decoding.evidence import MPEG12, evidence_reader
from videodeblock.media.input.decoding.side_data import EXPORT_OPTIONS, macroblocks_of
from videodeblock.media.input.demuxer import LENIENT_TAGS
from videodeblock.media.pixels import planes_of
from videodeblock.simd.block_dct import block_idct

GREY = 128


def packets_of(path):
    with av.open(str(path)) as container:
        return [bytes(packet) for packet in container.demux(video=0) if packet.size]


def hard_pictures(size=(150, 100)):
    """Twelve combed frames, of which one is noise that needs escape codes, and one is a cut in its left half."""
    frames = woven(pictures(72, size, "cat"), range(0, 72, 3))
    frames[3] = np.random.default_rng(0).choice([0, 255], frames[3].shape).astype(np.uint8)
    frames[9][:, : size[0] // 2] = pictures(1, size)[0][:, : size[0] // 2]
    return frames


def check_against_ffmpeg(path):
    """Counts the frames that were `exact`, `concealed` by FFmpeg or `lost` by us alone, and the `intra`, `inter`
    and `field` blocks that agreed."""
    counts = Counter()
    with av.open(str(path), **LENIENT_TAGS) as container:
        video = container.streams.video[0]
        context = video.codec_context
        # With no delay, a frame comes out before the next is predicted from it.
        context.options, context.thread_count = {**EXPORT_OPTIONS, "flags": "+low_delay"}, 1
        evidence, headers = evidence_reader(context), HeaderReader(context.extradata or b"")
        for packet in container.demux(video):
            if not packet.size:
                continue
            describe = evidence.read(packet)
            coded = headers.read(bytes(packet)) if context.name in MPEG12 else []
            try:
                decoded = context.decode(packet)
            except av.InvalidDataError:
                continue
            for picture in decoded:
                kind = "_IPBP"[picture.pict_type]
                frame = describe(Frame(*planes_of(picture), picture_type=kind, source=picture))
                _paint_grey(picture)
                if picture.is_corrupt:
                    counts["concealed"] += 1
                elif frame.damaged or frame.quantization.kind != "exact":
                    counts["lost"] += 1
                else:
                    _check_frame(frame, context.name, [each.syntax for each in coded], counts)
    return counts


def _paint_grey(picture):
    """Also the rows below the picture that complete its macroblocks."""
    for plane in picture.planes:
        rows = -(-picture.height // 32) * 32 // round(picture.height / plane.height)
        ctypes.memset(plane.buffer_ptr, GREY, rows * plane.line_size)


def _check_frame(frame, codec, mpeg12, counts):
    by_field = bool(mpeg12) and mpeg12[0].structure != FRAME_PICTURE
    _check_scales(frame, by_field)
    for plane, known in zip(frame.planes, frame.quantization.planes):
        checked = np.ones(known.modes.shape, bool)
        if by_field and mpeg12[1].picture_type == 2:  # the second field may be predicted from the first
            rows = np.s_[mpeg12[1].structure - 1 :: 2]
            checked[rows] = known.has(INTRA)[rows]
        where = _per_pixel(checked, known.modes) > 0
        if frame.quantization.loop_filtered:  # the filter changes two pixels on each side of an edge
            where &= np.tile(np.pad(np.ones((4, 4), bool), 2), known.modes.shape)
        values, tolerance = _dequantized(known, codec, frame.quantization.dead_zones)
        rebuilt = np.rint(block_idct(values, known.modes)).clip(0, 255)
        visible = np.s_[: plane.shape[0], : plane.shape[1]]
        wrong = (np.abs(rebuilt[visible] - plane) > _per_pixel(tolerance, known.modes)[visible]) & where[visible]
        assert not wrong.any(), f"frame {counts['exact']} ({frame.picture_type}) at {np.argwhere(wrong)[0]}"
        coded = checked & known.has(CODED)
        counts["intra"] += int((coded & known.has(INTRA)).sum())
        counts["inter"] += int((coded & ~known.has(INTRA)).sum())
        counts["field"] += int((coded & known.has(FIELD)).sum())
    counts["exact"] += 1


def _per_pixel(values, modes):
    coefficients = np.zeros((*modes.shape, 8, 8))
    coefficients[..., 0, 0] = 8 * values
    return np.rint(block_idct(coefficients, modes))


def _check_scales(frame, by_field):
    known, exported = frame.quantization.planes[0], macroblocks_of(frame.source, "I")
    coded, scales = known.has(CODED), known.scales[known.table_index]
    rows, columns = np.nonzero(coded)
    rows = rows // 4 * 2 + rows % 2 if by_field else rows // 2
    assert np.array_equal(scales[coded], exported.quantizers[rows, columns // 2])


def _dequantized(known, codec, dead_zones):
    """As the standards say, with grey added to inter blocks; and by how much each block's pixels may differ."""
    levels, steps, intra = known.levels.astype(float), known.steps, known.has(INTRA)
    h263 = dead_zones[0] == 1
    advanced = codec.startswith("h263") and known.tables[33, 0, 0] == 2
    midpoint = (~intra | (h263 and not advanced))[..., None, None]
    values = np.trunc((levels + np.sign(levels) / 2 * midpoint) * steps)
    if h263 or codec == "mpeg1video":
        values -= np.sign(values) * (values % 2 == 0) * ~(intra & advanced)[..., None, None]
    values[intra, 0, 0] = (levels * steps)[intra, 0, 0]
    if not h263 and codec != "mpeg1video":  # mismatch control
        is_even = (values.sum(axis=(2, 3)) % 2 == 0) & known.has(CODED)
        values[..., 7, 7] += is_even * (1 - 2 * (values[..., 7, 7] % 2))
    values[~intra, 0, 0] += 8 * GREY
    # An advanced intra block's DC is on no lattice, and we give the nearest level.
    return values, known.has(CODED) + (intra & advanced) * np.ceil(steps[..., 0, 0] / 16)
