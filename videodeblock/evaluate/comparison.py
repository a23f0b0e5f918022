"""Runs several methods on the same frames."""

import os
import platform
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from importlib.metadata import version
from pathlib import Path

import cv2

from videodeblock.clip.restoration import MethodChoice, Restoration
from videodeblock.clip.span import Span
from videodeblock.clip.values import Frames, Time, parse_deinterlace, thread_count
from videodeblock.core.errors import UsageError
from videodeblock.evaluate.cases import Case, Track, encoded_cases, expand_rates, given_cases
from videodeblock.evaluate.counterparts import Counterpart, open_counterpart
from videodeblock.evaluate.fields import FieldSubject
from videodeblock.evaluate.metrics import within_bounds
from videodeblock.evaluate.page.gallery import NOTEBOOK_SHARE, Gallery
from videodeblock.evaluate.page.report import notebook_frame, write_report
from videodeblock.evaluate.peers import PEERS, peer_filter, run_peer
from videodeblock.evaluate.results import DECODED, Comparison, InputResults, Result
from videodeblock.evaluate.row_names import distinct, labelled_files, labelled_methods
from videodeblock.evaluate.scoring import score
from videodeblock.evaluate.subjects import Outcome, StillSubject, VideoSubject
from videodeblock.evaluate.yuv import is_yuv
from videodeblock.media.image.still import is_still
from videodeblock.media.input.source import PathLike, explained
from videodeblock.methods.registry import PRESETS
from videodeblock.methods.spec import parse_spec
from videodeblock.version import __version__

DEFAULT_METHODS = *PRESETS, "shrink", "wls", "vq", "adaptive", "pocs", "cls", "zakhor", "lowpass"  # but the very slow

Paths = PathLike | Sequence[PathLike]
Contender = Restoration | str | Path  # a method of ours, a filter of the system's FFmpeg, or another tool's output


def compare(
    source: Paths,
    *,
    reference: Paths | None = None,
    methods: Sequence[MethodChoice] | Mapping[str, MethodChoice] | None = None,
    candidates: Paths | Mapping[str, PathLike] = (),
    encode: str | Sequence[str] = (),
    yuv: str | None = None,
    anchor: str | None = None,
    deinterlace: str | None = None,
    start: Time | None = None,
    duration: Time | None = None,
    frames: Frames | None = None,
    stream: int | None = None,
    title: int | None = None,
    threads: int | None = None,
    html: PathLike | None = None,
    progress: Callable[[str, str], object] | None = None,
) -> Comparison:
    """Scores the decoded input and each method on the same frames of one or more videos or stills.

    `reference` is the original: one for all inputs, or one for each. `candidates` are other tools' outputs for a single
    input. They and `methods` may be mappings from labels. With `encode`, such as `mpeg2:q=4/8/16`, the inputs are
    originals and are compressed first. `yuv` is the format of raw originals, such as `352x288:30`. BD-rates are taken
    against the method `anchor`. With `deinterlace`, each method's frames are deinterlaced, and judged beside bwdif's.
    `html` names a report to write. `progress` is called with the input and the method that are next.
    """
    inputs, references, others = _paths(source), _paths(reference or ()), labelled_files(candidates)
    rates = [rate for spec in ([encode] if isinstance(encode, str) else encode) for rate in expand_rates(spec)]
    _check_files(inputs, references, [path for _, path in others], bool(rates), html)
    if yuv and not any(map(is_yuv, inputs + references)):
        raise UsageError("yuv describes raw originals, and there is no .yuv file among them")
    if (deinterlace := parse_deinterlace(deinterlace)) and (rates or any(map(is_still, inputs))):
        raise UsageError("deinterlace applies to interlaced videos as they are given, not to stills or with encode")
    usual = DEFAULT_METHODS if (references or rates) and not deinterlace else PRESETS
    chosen = [_choose(*pair) for pair in labelled_methods(usual if methods is None else methods)]
    rows: list[tuple[str, Contender]] = [*chosen, *others]
    contenders = dict(zip(distinct(name for name, _ in rows), (contender for _, contender in rows)))
    if anchor not in (None, DECODED, *contenders):
        raise UsageError(f"the anchor must be one of {', '.join([DECODED, *contenders])}, not {anchor!r}")
    selection = {"start": start, "duration": duration, "frames": frames}
    whole_or_range = references or rates or others or any(given is not None for given in selection.values())
    span = Span.choose(start, duration, frames) if whole_or_range else None
    share = (1 if html else NOTEBOOK_SHARE) / (len(inputs) * max(len(rates), 1))

    results, galleries = [], []
    with explained("compare"), tempfile.TemporaryDirectory(prefix="videodeblock-") as name:
        folder, track = Path(name), Track(stream, title)
        cases = (
            encoded_cases(inputs, rates, track, yuv, folder) if rates else given_cases(inputs, references, track, yuv)
        )
        for case in cases:
            galleries.append(Gallery(2 + len(contenders), share))
            with ExitStack() as clips:
                run = _Run(clips, case, span, thread_count(threads), galleries[-1], progress, deinterlace)
                results.append(run.compare(contenders, folder))
        options = {
            "methods": list(contenders)[: len(chosen)],
            "encode": rates,
            "candidates": [str(path) for _, path in others],
            "labels": {label: _described(contender) for label, contender in contenders.items()},
            "anchor": anchor or DECODED,
            "yuv": yuv,
            "deinterlace": deinterlace,
            **{key: None if value is None else str(value) for key, value in (selection | track._asdict()).items()},
        }
        comparison = Comparison(results, _versions(), options, partial(notebook_frame, galleries=galleries))
        if html:
            write_report(Path(html), comparison, galleries)
    return comparison


def _paths(given: Paths) -> list[Path]:
    return [Path(given)] if isinstance(given, str | os.PathLike) else list(map(Path, given))


def _check_files(
    inputs: list[Path], references: list[Path], candidates: list[Path], encodes: bool, html: PathLike | None
) -> None:
    if not inputs or len(references) not in (0, 1, len(inputs)):
        raise UsageError("give at least one input, and one reference for all of them or one for each")
    if encodes and references:
        raise UsageError("with encode, the input is the original, so a reference does not apply")
    if candidates and (encodes or len(inputs) > 1):
        raise UsageError("candidates are outputs for one compressed input")
    read = [path for path in inputs + references + candidates if path.exists()]
    if html and Path(html).exists() and any(path.samefile(html) for path in read):
        raise UsageError(f"{html} is an input, which is never written to")


def _choose(label: str | None, method: MethodChoice) -> tuple[str, Contender]:
    if isinstance(method, str) and len(steps := parse_spec(method)) == 1 and steps[0].name in PEERS:
        return label or method, peer_filter(steps[0])
    restoration = Restoration.choose(None, method, None, 1.0)
    return label or restoration.name, restoration


def _described(contender: Contender) -> str:
    return contender.name if isinstance(contender, Restoration) else str(contender)


class _Run:
    def __init__(
        self,
        clips: ExitStack,
        case: Case,
        span: Span | None,
        threads: int,
        gallery: Gallery,
        progress: Callable[[str, str], object] | None,
        deinterlace: str | None,
    ) -> None:
        self._case, self._threads, self._gallery, self._progress = case, threads, gallery, progress
        self._track = Track() if case.encode else case.track
        original = case.track if case.encode else Track()
        self._subject: StillSubject | VideoSubject
        if is_still(case.path):
            self._subject = StillSubject(case.path, span)
        else:
            clip = clips.enter_context(self._track.open(case.path))
            self._subject = (
                FieldSubject(clip, span, threads, deinterlace) if deinterlace else VideoSubject(clip, span, threads)
            )
            gallery.worst_start = None if case.reference else self._subject.worst_start
        self._reference = (
            open_counterpart(case.reference, self._subject, "reference", original, case.yuv) if case.reference else None
        )

    def compare(self, contenders: dict[str, Contender], folder: Path) -> InputResults:
        case, subject = self._case, self._subject
        opened = {
            path: open_counterpart(path, subject, "candidate", Track())
            for path in contenders.values()
            if isinstance(path, Path)
        }
        found = InputResults(
            str(case.name),
            str(case.reference) if case.reference else None,
            subject.evidence,
            [self._score(DECODED, subject.plain())],
            case.encode,
            *subject.rates(),
            case.sweep(subject.codec),
        )
        for name, contender in contenders.items():
            if isinstance(contender, Restoration):
                outcomes = subject.run(contender)
            elif isinstance(contender, Path):
                outcomes = self._outcomes(opened[contender])
            else:
                outcomes = self._peer(contender, found, folder)
            found.results.append(self._score(name, outcomes))
        if self._reference:
            self._gallery.add_reference(self._reference())
        self._gallery.settle()
        return found

    def _score(self, name: str, outcomes: Iterator[Outcome]) -> Result:
        if self._progress:
            self._progress(" as ".join(filter(None, (str(self._case.name), self._case.encode))), name)
        return score(name, self._gallery.watch(outcomes), self._reference() if self._reference else None, self._threads)

    def _peer(self, graph: str, found: InputResults, folder: Path) -> Iterator[Outcome]:
        if isinstance(self._subject, StillSubject):
            raise UsageError(f"{graph} is for video; FFmpeg gives it no quantizers for a still")
        if isinstance(self._subject, FieldSubject):
            raise UsageError(f"{graph} does not deinterlace: give the file that FFmpeg makes as a candidate")
        if self._subject.clip.input.disc:
            raise UsageError(f"{graph} runs in the system's FFmpeg, which is given files and not discs")
        seconds = run_peer(graph, self._case.path, self._track.stream, found.ranges, folder / "peer.nut")
        frames = open_counterpart(folder / "peer.nut", self._subject, "output of FFmpeg", Track())
        yield from self._outcomes(frames, seconds / len(found.results[0].frames))

    def _outcomes(self, frames: Counterpart, seconds: float | None = None) -> Iterator[Outcome]:
        for plain, frame in zip(self._subject.plain(), frames()):
            yield Outcome(frame, plain.decoded, within_bounds(frame, plain.decoded), seconds)


def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("av", "numpy", "numba")}
    return {"videodeblock": __version__, "python": platform.python_version(), **libraries, "opencv": cv2.__version__}
