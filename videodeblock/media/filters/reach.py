"""What a filter graph's text tells of the frames and files on which its results depend."""

import os
import re
from pathlib import Path

from videodeblock.media.filters.graph import filters_in

# Their result depends on the frame and its time alone.
_SPATIAL = """
    addroi alphaextract alphamerge avgblur bilateral blend bm3d cas chromahold chromakey chromanr chromashift
    colorbalance colorchannelmixer colorcontrast colorcorrect colorhold colorize colorkey colorlevels colorspace
    colortemperature convolution copy crop curves dblur dctdnoiz deband deblock deflate despill dilation displace
    drawbox drawgrid edgedetect epx erosion exposure extractplanes field fieldorder fillborders format gblur geq gradfun
    grayworld greyedge guided haldclut hflip histogram hqx hstack hsvhold hsvkey hue huesaturation il inflate kirsch
    lenscorrection limitdiff limiter lumakey lut lut1d lut2 lut3d lutrgb lutyuv maskedclamp maskedmax maskedmerge
    maskedmin maskedthreshold median mergeplanes mix monochrome morpho movie negate nlmeans noformat null overlay pad
    pixelize premultiply prewitt pseudocolor remap removegrain removelogo rgbashift roberts rotate scale scharr
    selectivecolor setdar setfield setparams setrange setsar shear shuffleplanes sobel split swaprect swapuv threshold
    tonemap transpose unpremultiply unsharp v360 varblur vectorscope vflip vibrance vstack waveform xbr xmedian xstack
    yaepblur
""".split()  # noqa: SIM905
# Their options decide how many frames they keep in mind, and that shows from the first frames on.
_TEMPORAL = """
    amplify atadenoise bwdif dedot deflicker estdif fftdnoiz noise tblend tlut2 tmedian tmidequalizer tmix vignette
    w3fdif yadif
""".split()  # noqa: SIM905
_DEINTERLACING = (
    "bwdif detelecine estdif field fieldhint fieldmatch kerndeint mcdeint nnedi pullup separatefields w3fdif yadif"
)
_COUNTS = re.compile(r"\b[nN]\b(?!\s*=)|\b(?:st|randomi?)\s*\(")  # in an expression
_FADE_BY_TIME = re.compile(
    r"(?=.*\b(?:d|duration)=)(?:(?:in|out|(?:t|type|st|start_time|d|duration|c|color|alpha)=[^:]*):?)+"
)


def is_spatial(text: str) -> bool:
    return all(_is_spatial(*each) for each in filters_in(text))


def deinterlaces(text: str) -> bool:
    return any(name in _DEINTERLACING.split() for name, _ in filters_in(text))


def may_forget(text: str) -> bool:
    """Whether a trial can tell that the graph forgets earlier frames. An unknown filter is taken to count them."""
    return all(
        _is_spatial(name, arguments)
        or (name in _TEMPORAL and "enable" not in arguments and not _COUNTS.search(arguments))
        for name, arguments in filters_in(text)
    )


def _is_spatial(name: str, arguments: str) -> bool:
    return bool(
        _FADE_BY_TIME.fullmatch(arguments) if name == "fade" else name in _SPATIAL and not _COUNTS.search(arguments)
    )


def files_in(text: str) -> list[Path]:
    """Those that its filters' options name, such as a LUT."""
    options = (
        option for _, arguments in filters_in(text) for option in re.findall(r"(?:'[^']*'|\\.|[^:])+", arguments)
    )
    values = (re.sub(r"^\s*\w+=|'|\\(.)", r"\1", option).strip() for option in options)
    return [Path(value) for value in values if os.path.isfile(value)]  # noqa: PTH113  # which never raises
