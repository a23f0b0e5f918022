"""YUV4MPEG2: a header, and then raw frames."""

from dataclasses import replace

from videodeblock.core.layout import layout_of
from videodeblock.media.video_format import VideoFormat

Y4M, FRAME_HEADER = "y4m", b"FRAME\n"

_CHROMA = {(2, 2): "420", (1, 2): "422", (1, 1): "444", (1, 4): "411"}


def fit_y4m(video: VideoFormat) -> VideoFormat:
    """The nearest format that YUV4MPEG2 holds."""
    layout = layout_of(video.format)
    depth = f"{layout.depth}le" if layout.depth > 8 else ""
    name = f"gray{depth}" if layout.components == 1 else f"yuv{_CHROMA.get(layout.subsampling, '444')}p{depth}"
    return replace(video, format=name, colour=replace(video.colour, matrix=6) if layout.rgb else video.colour)


def y4m_header(video: VideoFormat) -> bytes:
    layout, rate, aspect = layout_of(video.format), video.rate, video.aspect
    if layout.components == 1:
        chroma = "mono" + (str(layout.depth) if layout.depth > 8 else "")
    elif layout.depth > 8:
        chroma = f"{_CHROMA[layout.subsampling]}p{layout.depth}"
    else:
        siting = "jpeg" if video.chroma_location == "center" else "mpeg2"
        chroma = _CHROMA[layout.subsampling] + siting * (layout.subsampling == (2, 2))
    fields = [
        f"W{video.width}",
        f"H{video.height}",
        f"F{rate.numerator}:{rate.denominator}",
        f"I{(video.field_order or 'p')[0]}",
    ]
    fields += [f"A{aspect.numerator}:{aspect.denominator}" if aspect else "A0:0", f"C{chroma}"]
    fields += [f"XCOLORRANGE={'FULL' if video.colour.full_range else 'LIMITED'}"]
    return f"YUV4MPEG2 {' '.join(fields)}\n".encode()
