"""Runs a model over a window, with the first pass that it may build on."""

from functools import partial

from videodeblock.engine.method import Answer
from videodeblock.engine.neighbours import Reach, choose_neighbours
from videodeblock.engine.picture import Picture, Planes
from videodeblock.engine.window import Window
from videodeblock.methods.learned.format1.inputs import Inputs, build_inputs
from videodeblock.methods.learned.format1.networks import FramewiseModel, Settings
from videodeblock.methods.learned.planes import is_blank
from videodeblock.motion.block_matcher import BlockMatcher
from videodeblock.motion.estimator import Estimator

# Such a frame mostly copies finer ones, so its quantizers overstate its error.
_LOOP_FILTERED_B_SHARE = 0.8

FirstPass = partial[Answer]
"""A model of any format, which answers for a window, an estimate, a reach and an estimator."""


def plane_inputs(
    settings: Settings, window: Window, estimate: Planes, component: int, reach: Reach, estimator: Estimator | None
) -> Inputs:
    count = settings.chroma_neighbours if component else settings.neighbours
    neighbours = choose_neighbours(
        window,
        reach.past,
        reach.future,
        count,
        estimator or BlockMatcher(settings.finest_level, settings.refinements),
        cross_fields=True,
    )
    sets = settings.set_neighbours if settings.chroma_sets or not component else 0
    return build_inputs(window.picture, estimate, component, neighbours, sets, settings.shifts)


def run_model(
    model: FramewiseModel, window: Window, estimate: Planes, reach: Reach, estimator: Estimator | None
) -> Planes:
    """One pass of the networks, then the projection onto the frame's own set wherever that is firm."""
    picture, restored = window.picture, []
    is_skipped_often = picture.quantization.loop_filtered and picture.picture_type == "B"
    share = _LOOP_FILTERED_B_SHARE if is_skipped_often else 1.0
    for component, (plane, bounds) in enumerate(zip(estimate, picture.sets)):
        if is_blank(plane):
            restored.append(plane)
            continue
        inputs = plane_inputs(model.settings, window, estimate, component, reach, estimator)
        restored.append(bounds.project((model.chroma if component else model.luma).restore(plane, inputs, share)))
    return tuple(restored)


def first_pass_window(
    first: FirstPass, window: Window, reach: Reach, first_reach: Reach, estimator: Estimator | None
) -> Window:
    """The window with each frame within `reach` restored by another model. A frame is restored only once."""

    def restored(offset: int) -> Picture:
        picture = window.pictures[offset]
        return picture.once(
            ("first pass", first.args, first_reach, id(estimator)),
            lambda: picture.with_planes(first(window.around(offset), picture.planes, first_reach, estimator).planes),
            is_slow=True,
        )

    # The farthest frame comes first, since the threads before this one are busy with the nearer ones.
    return Window(
        {offset: restored(offset) for offset in sorted([0, *window.offsets(reach.past, reach.future)], reverse=True)}
    )


def run_two_passes(
    first: FirstPass,
    second: FramewiseModel,
    window: Window,
    estimate: Planes,
    reach: Reach,
    estimator: Estimator | None,
) -> Answer:
    """The two passes share the reach."""
    first_reach = Reach(reach.past // 2, reach.future // 2)
    second_reach = Reach(reach.past - first_reach.past, reach.future - first_reach.future)
    refined = first_pass_window(first, window, second_reach, first_reach, estimator)
    if not window.picture.holds(estimate):
        estimate = first(window, estimate, first_reach, estimator).planes
    else:
        estimate = refined.picture.planes
    return Answer(run_model(second, refined, estimate, second_reach, estimator), refined.trust())
