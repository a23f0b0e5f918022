"""Runs several methods on the same frames."""

import os
import platform
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import cv2

from videodeblock.clip.decoded import FileClip
from videodeblock.clip.options import MethodChoice, Restoration, thread_count
from videodeblock.clip.span import Frames, Span, Time
from videodeblock.core.errors import UsageError
from videodeblock.evaluate.cases import Case, expand_rates, make_cases
from videodeblock.evaluate.counterparts import Counterpart, open_counterpart
from videodeblock.evaluate.metrics import within_bounds
from videodeblock.evaluate.peers import PEERS, peer_filter, run_peer
from videodeblock.evaluate.report import Gallery, write_report
from videodeblock.evaluate.results import DECODED, Comparison, InputResults, Result
from videodeblock.evaluate.scoring import score
from videodeblock.evaluate.subjects import Outcome, StillSubject, VideoSubject
from videodeblock.media.image.still import is_still
from videodeblock.media.input.source import PathLike, explained
from videodeblock.media.input.video_input import VideoInput
from videodeblock.methods.registry import PRESETS
from videodeblock.methods.spec import parse_spec
from videodeblock.version import __version__

DEFAULT_METHODS = (
    *PRESETS,
    "shrink",
    "wls",
    "vq",
    "adaptive",
    "pocs",
    "cls",
    "zakhor",
    "lowpass",
)  # all but the very slow

Paths = PathLike | Sequence[PathLike]


def compare(
    source: Paths,
    *,
    reference: Paths | None = None,
    methods: Sequence[MethodChoice] | None = None,
    candidates: Paths = (),
    encode: str | Sequence[str] = (),
    start: Time | None = None,
    duration: Time | None = None,
    frames: Frames | None = None,
    stream: int | None = None,
    threads: int | None = None,
    html: PathLike | None = None,
    progress: Callable[[str, str], object] | None = None,
) -> Comparison:
    """Scores the decoded input and each method on the same frames of one or more videos or stills.

    `reference` is the original: one for all inputs, or one for each. `candidates` are other tools' outputs
    for a single input. With `encode`, such as `mpeg2:q=4/8/16`, the inputs are originals and are compressed
    first. `html` names a report to write. `progress` is called with the input and the method that are next.
    """
    inputs, references, others = (_paths(given) for given in (source, reference or (), candidates))
    rates = [rate for spec in ([encode] if isinstance(encode, str) else encode) for rate in expand_rates(spec)]
    if not inputs or len(references) not in (0, 1, len(inputs)):
        raise UsageError("give at least one input, and one reference for all of them or one for each")
    if rates and references:
        raise UsageError("with encode, the input is the original, so a reference does not apply")
    if others and (rates or len(inputs) > 1):
        raise UsageError("candidates are outputs for one compressed input")
    if (
        html
        and Path(html).exists()
        and any(path.exists() and path.samefile(html) for path in inputs + references + others)
    ):
        raise UsageError(f"{html} is an input, which is never written to")
    chosen = [
        _choose(method)
        for method in ([methods] if isinstance(methods, str) else DEFAULT_METHODS if methods is None else methods)
    ]
    whole_or_range = references or rates or others or any(given is not None for given in (start, duration, frames))
    span = Span.choose(start, duration, frames) if whole_or_range else None

    results, galleries = [], []
    with explained("compare"), tempfile.TemporaryDirectory(prefix="videodeblock-") as folder:
        for case in make_cases(inputs, references, rates, stream, Path(folder)):
            share = 1 / (len(inputs) * max(len(rates), 1))
            gallery = Gallery(2 + len(chosen) + len(others), share) if html else None
            with ExitStack() as clips:
                run = _Run(clips, case, span, None if rates else stream, thread_count(threads), gallery, progress)
                results.append(run.compare(chosen, others, Path(folder)))
            galleries += [gallery] if gallery else []
        options: dict[str, object] = {
            "methods": [name for name, _ in chosen],
            "encode": rates,
            "candidates": list(map(str, others)),
        }
        options |= {
            key: None if value is None else str(value)
            for key, value in {"start": start, "duration": duration, "frames": frames, "stream": stream}.items()
        }  # type: ignore[arg-type]
        comparison = Comparison(results, _versions(), options)
        if html:
            write_report(Path(html), comparison, galleries)
    return comparison


def _paths(given: Paths) -> list[Path]:
    return [Path(given)] if isinstance(given, str | os.PathLike) else list(map(Path, given))


def _choose(method: MethodChoice) -> tuple[str, Restoration | str]:
    """A method's name, and its restoration or the filter of the system's FFmpeg that it stands for."""
    if isinstance(method, str) and len(steps := parse_spec(method)) == 1 and steps[0].name in PEERS:
        return method, peer_filter(steps[0])
    restoration = Restoration.choose(None, method, None, 1.0)
    return restoration.name, restoration


class _Run:
    def __init__(
        self,
        clips: ExitStack,
        case: Case,
        span: Span | None,
        stream: int | None,
        threads: int,
        gallery: Gallery | None,
        progress: Callable[[str, str], object] | None,
    ) -> None:
        self._case, self._stream, self._threads, self._gallery, self._progress = (
            case,
            stream,
            threads,
            gallery,
            progress,
        )
        self._subject = (
            StillSubject(case.path, span)
            if is_still(case.path)
            else VideoSubject(clips.enter_context(FileClip(VideoInput((case.path,), stream))), span, threads)
        )
        self._reference = open_counterpart(case.reference, self._subject, "reference") if case.reference else None

    def compare(
        self, chosen: list[tuple[str, Restoration | str]], candidates: list[Path], folder: Path
    ) -> InputResults:
        case, subject = self._case, self._subject
        opened = [(str(path), open_counterpart(path, subject, "candidate")) for path in candidates]
        reference = str(case.reference) if case.reference else None
        found = InputResults(
            str(case.name),
            reference,
            subject.evidence,
            [self._score(DECODED, subject.run(Restoration("none")))],
            case.encode,
        )
        for name, method in chosen:
            found.results.append(
                self._score(
                    name, subject.run(method) if isinstance(method, Restoration) else self._peer(method, found, folder)
                )
            )
        found.results.extend(self._score(name, self._outcomes(frames)) for name, frames in opened)
        if self._gallery and self._reference:
            self._gallery.add_reference(self._reference())
        if not case.encode:
            return found
        if isinstance(subject, StillSubject):
            pixels = subject.still.size[0] * subject.still.size[1]
        else:
            pixels = subject.clip.width * subject.clip.height * len(subject.clip)
        return replace(found, bits_per_pixel=8 * case.path.stat().st_size / pixels)

    def _score(self, name: str, outcomes: Iterator[Outcome]) -> Result:
        if self._progress:
            self._progress(" as ".join(filter(None, (str(self._case.name), self._case.encode))), name)
        watched = self._gallery.watch(outcomes) if self._gallery else outcomes
        return score(name, watched, self._reference() if self._reference else None, self._threads)

    def _peer(self, graph: str, found: InputResults, folder: Path) -> Iterator[Outcome]:
        if isinstance(self._subject, StillSubject):
            raise UsageError(f"{graph} is for video; FFmpeg gives it no quantizers for a still")
        seconds = run_peer(graph, self._case.path, self._stream, found.ranges, folder / "peer.nut")
        frames = open_counterpart(folder / "peer.nut", self._subject, "output of FFmpeg")
        yield from self._outcomes(frames, seconds / len(found.results[0].frames))

    def _outcomes(self, frames: Counterpart, seconds: float | None = None) -> Iterator[Outcome]:
        for plain, frame in zip(self._subject.run(Restoration("none")), frames()):
            yield Outcome(frame, plain.decoded, within_bounds(frame, plain.decoded), seconds)


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("av", "numpy", "numba")}
    return {"videodeblock": __version__, "python": platform.python_version(), **libraries, "opencv": cv2.__version__}
