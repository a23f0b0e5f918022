"""Makes the plan from the request and the sample."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from fractions import Fraction

from videodeblock.analysis.scan.cadence import PROGRESSIVE
from videodeblock.clip.decoded import FileClip
from videodeblock.clip.finished.cropped import bars_of, fit_bars, stored_crop
from videodeblock.clip.finished.finishing import Finishing
from videodeblock.clip.finished.scan.choice import Scan, choose_scan
from videodeblock.clip.span import ENDLESS
from videodeblock.clip.values import AUTO, NO_CROP
from videodeblock.core.colour import UNSPECIFIED
from videodeblock.core.errors import UsageError, VideoDeblockError
from videodeblock.core.frame import Frame
from videodeblock.core.layout import layout_of
from videodeblock.core.memory import LARGE_FRAME
from videodeblock.media.input.spool import PIPE
from videodeblock.media.output.containers import BROADCAST
from videodeblock.media.output.encoding.codecs import RAW, choose_encoding, merge_options, mpeg2_rate
from videodeblock.media.output.encoding.film_grain import grain_options
from videodeblock.media.output.encoding.option_check import check_options
from videodeblock.media.output.encoding.quality import HAS_LEVELS, crf_options, tuning
from videodeblock.media.output.metadata.chapters import chapter_frames
from videodeblock.media.output.tracks.burning import choose_burn, read_cues
from videodeblock.media.output.y4m import Y4M, fit_y4m
from videodeblock.transcode.planning import devices
from videodeblock.transcode.planning.copying import can_copy, is_worth_encoding
from videodeblock.transcode.planning.formats import choose_codec, choose_format
from videodeblock.transcode.planning.plan import Plan
from videodeblock.transcode.planning.trial import TO_DECIDE, try_plan
from videodeblock.transcode.request import Request

Runs = Sequence[Sequence[Frame]]


def make_plan(
    clip: FileClip,
    request: Request,
    runs: Runs,
    bars: Sequence[int] | None = None,
    is_quick: bool = False,
    is_begun: bool = False,
) -> Plan:
    """`runs` are the sample, and `bars` spares the search for them. A quick plan reads no more than the sample.

    A job that an earlier run has begun to encode goes on so.
    """
    numbers = frames_of(clip, request)
    is_open = numbers.stop == ENDLESS and (is_quick or request.output == PIPE)
    numbers = numbers if is_open or clip.has(numbers.stop - 1) else range(numbers.start, len(clip))
    finishing = _choose_finishing(clip, request, numbers, runs, bars, is_quick)
    plan = _encoded(clip, request, runs, numbers, finishing, choose_codec(clip, request, runs, finishing))
    if can_copy(clip, request, plan):
        plan = replace(plan, may_copy=True, aim="no larger" if plan.aim == "smaller" else plan.aim)
        if clip.input.track.lacks_base_picture:
            return plan.as_copy()
        if not is_begun:
            plan = replace(plan, forecast=(forecast := try_plan(clip, plan, runs, TO_DECIDE, request.threads)))
            return plan if is_worth_encoding(plan, forecast) else plan.as_copy()
    if clip.input.track.lacks_base_picture:
        raise VideoDeblockError(
            f"{clip.name} is Dolby Vision of profile 5, whose colours would be wrong once it is encoded again; "
            "with no options it is copied"
        )
    return plan


def frames_of(clip: FileClip, request: Request) -> range:
    """They may reach past the clip's end."""
    chapters = request.options["chapters"]
    return chapter_frames(clip.input, chapters) if chapters else request.span.within(clip)


def _choose_finishing(
    clip: FileClip, request: Request, numbers: range, runs: Runs, bars: Sequence[int] | None, is_quick: bool
) -> Finishing:
    options, scan = request.options, _choose_scan(clip, request)
    video = replace(clip.video, field_order=None if scan.deinterlace else scan.field_order or clip.video.field_order)
    if options["crop"] == AUTO:
        crop = fit_bars(bars or bars_of(clip, range(0) if is_quick else numbers, runs), video)
    else:
        crop = stored_crop(options["crop"] or NO_CROP, video)
    aspect, stays_turned = options["aspect"], not (options["vf"] or options["side_by_side"])
    burn = choose_burn(clip.input, options["burn"], request.tracks, None if is_quick else numbers.stop)
    finishing = Finishing(
        **asdict(scan),
        **{name: options[name] for name in ("vf", "grain", "side_by_side", "pix_fmt")},
        crop=crop,
        aspect=aspect and str(1 / aspect if video.orientation.transpose and stays_turned else aspect),
        limited_range=request.limited_range,
        transform=request.callbacks.transform,
        burn=burn and burn.stream,
        cues=() if burn is None or is_quick else read_cues(clip.input, burn, numbers),
    )
    return devices.fitted(finishing, finishing.chain(clip, clip, 0).video) if request.is_for_devices else finishing


def _choose_scan(clip: FileClip, request: Request) -> Scan:
    """A file that cannot hold times gets a constant rate, wherever the scan would make it vary."""
    scan = choose_scan(clip, request.deinterlace, request.options["field_order"])
    rate, (container, codec) = scan.rate(clip.video.rate), request.container_and_codec
    varies = scan.soft_rate or (scan.deinterlace in (AUTO, "film") and scan.cadence != PROGRESSIVE)
    constant: Fraction | None = None
    if codec == "mpeg2" and container in BROADCAST and (container == "vob" or mpeg2_rate(rate) != rate):
        constant = mpeg2_rate(rate)
    elif container == Y4M and varies:
        constant = rate
    return replace(scan, constant_rate=str(constant) if constant else None)


def _encoded(clip: FileClip, request: Request, runs: Runs, numbers: range, finishing: Finishing, codec: str) -> Plan:
    container, crf, given = request.container_and_codec[0], request.options["crf"], request.encoder_options
    chain = finishing.chain(clip, clip, numbers.start)
    if chain.remembers and (numbers.start or request.asks_for_workers):
        raise UsageError(
            f"the filter graph {finishing.vf!r} counts or remembers frames, so it must see the film from its start "
            "in one process; filters that go by the time, such as fade=in:st=0:d=2, need neither"
        )
    video, pixel_format = chain.video, finishing.pix_fmt or choose_format(codec, chain.video, runs)
    if not (finishing.vf or finishing.transform):  # which expect the source's numbers
        finishing = replace(finishing, pix_fmt=pixel_format)
    is_untagged = video.colour.matrix == UNSPECIFIED and not layout_of(video.format).rgb
    if is_untagged and video.shown_matrix != clip.video.shown_matrix:
        finishing = replace(finishing, matrix=clip.video.shown_matrix)
    video = finishing.chain(clip, clip, numbers.start).video
    written = video.converted(pixel_format) if pixel_format else video

    own = tuning(codec, request.has_own_quality, request.restoration.is_fast, video.width * video.height > LARGE_FRAME)
    own |= {} if crf is None else crf_options(codec, crf)
    own = merge_options(own, grain_options(codec, given) if finishing.grain else {})
    own |= devices.level_options(written, clip.video) if request.is_for_devices and codec == "h264" else {}
    encoding = choose_encoding(
        codec, fit_y4m(written) if container == Y4M else written, own, given, container not in BROADCAST
    )
    if request.options["pix_fmt"] and codec != RAW and encoding.video.format != written.format.replace("yuvj", "yuv"):
        raise UsageError(f"{codec} cannot hold {written.format}; the nearest that it can is {encoding.video.format}")
    try:
        notes = () if codec == RAW else tuple(check_options(encoding, given))
    except UsageError:  # x265 refuses some sizes, and the options may be meant for x264
        if codec == "hevc" and not request.options["codec"]:
            with suppress(UsageError):
                finishing = replace(finishing, pix_fmt=request.options["pix_fmt"])
                return _encoded(clip, request, runs, numbers, finishing, "h264")
        raise
    aim = request.aim if codec in HAS_LEVELS and not request.has_own_quality else None
    return Plan(
        *(clip.video, numbers, request.restoration, finishing, video, chain.remembers),
        *(container, encoding, aim, request.size if aim else None, notes),
    )
