"""FFmpeg's filter graphs, built from their usual text."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce

import av
from av.filter import Graph

from videodeblock.core.errors import UsageError
from videodeblock.media.log import captured_log

_Pad = tuple["av.filter.context.FilterContext", int]

_LABELS = r"(?:\s*\[[^\]]*\])*"
_FILTER = re.compile(
    rf"(?P<inputs>{_LABELS})\s*(?P<name>\w+)(?:=(?P<arguments>(?:'[^']*'|\\.|[^\[\],;'\\])*))?(?P<outputs>{_LABELS})\s*(?P<end>[,;]|$)"
)


def filters_in(text: str) -> list[tuple[str, str]]:
    """Each one's name and arguments."""
    return [(match["name"], arguments) for match, arguments in _parse(text)]


def _parse(text: str) -> Iterator[tuple[re.Match[str], str]]:
    at = 0
    while at < len(text):
        if not (match := _FILTER.match(text, at)):
            raise UsageError(f"the filter graph {text!r} has no filter at {text[at:]!r}")
        yield match, re.sub(r"'([^']*)'|\\(.)", lambda quoted: quoted[1] or quoted[2] or "", match["arguments"] or "")
        at = match.end()


class FilterGraph:
    """A graph with one video input and one output."""

    def __init__(
        self,
        text: str | Sequence[str],
        like: av.VideoFrame,
        time_base: Fraction = Fraction(1, 25),
        rate: Fraction | None = None,
        aspect: Fraction = Fraction(1),
    ) -> None:
        """Several texts are graphs that follow one another."""
        texts = [text] if isinstance(text, str) else text
        text = ",".join(filter(None, texts))
        self._graph, self._time_base, self._text = Graph(), time_base, text
        self._graph.threads, self._period = 1, round(1 / (rate * time_base)) if rate else 1
        described = {
            "video_size": f"{like.width}x{like.height}",
            "pix_fmt": like.format.name,
            "pixel_aspect": str(aspect),
        }
        described |= {"time_base": str(time_base), "frame_rate": str(rate or 1 / time_base)}
        described |= {"colorspace": str(int(like.colorspace)), "range": str(int(like.color_range))}
        try:
            last, pad = reduce(self._build, texts, (self._graph.add("buffer", **described), 0))
            last.link_to(self._graph.add("buffersink"), pad, 0)
            self._graph.configure()
        except (av.FFmpegError, ValueError, LookupError) as error:
            raise UsageError(f"cannot build the filter graph {text!r}: {error}") from error

    def _build(self, source: _Pad, text: str) -> _Pad:
        carried, labelled, wanted = [source], {}, []
        for match, arguments in _parse(text):
            if match["name"] not in av.filter.filters_available:
                raise ValueError(f"the FFmpeg that comes with PyAV has no filter {match['name']!r}")
            node = self._graph.add(match["name"], arguments.strip() or None)
            inputs, outputs = (re.findall(r"\[([^\]]*)\]", match[side]) for side in ("inputs", "outputs"))
            if not match.start() and inputs:
                labelled[inputs[0]] = carried.pop()
            wanted += [(label, node, pad) for pad, label in enumerate(inputs)]
            for pad, (earlier, its_pad) in enumerate(carried, len(inputs)):
                earlier.link_to(node, its_pad, pad)
            labelled |= {label: (node, pad) for pad, label in enumerate(outputs)}
            carried = [(node, pad) for pad in range(len(outputs), len(node.outputs))]
        for label, node, pad in wanted:
            earlier, its_pad = labelled.pop(label)
            earlier.link_to(node, its_pad, pad)
        [last] = carried + list(labelled.values())
        return last

    def push(self, picture: av.VideoFrame | None, number: int = 0) -> Iterator[av.VideoFrame]:
        """Gives the graph its next frame, or None at the end, and yields what is ready."""
        if picture is not None:
            picture.pts, picture.time_base, picture.duration = number, self._time_base, self._period
        self._graph.push(picture)
        while True:
            try:
                filtered = self._graph.pull()
            except (av.BlockingIOError, av.EOFError):
                return
            except av.FFmpegError as error:
                raise UsageError(f"the filter graph {self._text!r} fails: {error}") from error
            assert isinstance(filtered, av.VideoFrame)
            yield filtered


class FieldOrders:
    """PyAV neither shows nor sets a frame's field order, but filters do. Graphs are slow to build, so they are kept."""

    def __init__(self) -> None:
        self._graphs: dict[object, FilterGraph] = {}

    def is_bottom_first(self, picture: av.VideoFrame) -> bool:
        if not picture.interlaced_frame or min(picture.width, picture.height) < 8:
            return False
        *_, first = self._through("crop=8:8:0:0,format=gray,geq=lum='mod(Y,2)',separatefields", picture)
        return bytes(first.planes[0])[0] > 0

    def flagged(self, picture: av.VideoFrame, bottom_first: bool) -> av.VideoFrame:
        return self._through(f"setfield={'bff' if bottom_first else 'tff'}", picture)[0]

    def _through(self, text: str, picture: av.VideoFrame) -> list[av.VideoFrame]:
        key = text, picture.width, picture.height, picture.format.name, picture.colorspace, picture.color_range
        if key not in self._graphs:
            self._graphs[key] = FilterGraph(text, picture)
        return list(self._graphs[key].push(picture))


def chroma_location_of(picture: av.VideoFrame) -> str | None:
    """PyAV does not show the tag, but a filter logs it."""
    with captured_log(av.logging.INFO) as logged:
        list(FilterGraph("showinfo=checksum=0", picture).push(picture))
    found = re.search(r" cl:(?!unspecified)(\w+)", "".join(message for *_, message in logged))
    return found[1] if found else None
