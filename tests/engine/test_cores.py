import threading
import weakref

import numpy as np
import twins

from videodeblock.engine.cores import Cores
from videodeblock.engine.picture import Picture


def test_a_task_that_waits_for_a_slow_value_frees_its_core():
    picture, cores = Picture(twins.random_frame(np.random.default_rng(0))), Cores(2, 1)
    begun, third_ran = threading.Event(), threading.Event()

    def slow():
        begun.set()
        return third_ran.wait(20)

    first = cores.submit(lambda: picture.once("slow", slow, is_slow=True))
    begun.wait()
    second = cores.submit(lambda: picture.once("slow", lambda: "again", is_slow=True))
    cores.submit(third_ran.set)
    assert first.result() is second.result() is True
    cores.close()


def test_no_more_tasks_run_than_there_are_cores():
    cores, two, running, counts = Cores(2, 4), threading.Barrier(2), [], []

    def task():
        running.append(1)
        two.wait(20)
        threading.Event().wait(0.01)
        counts.append(len(running))
        running.pop()

    for future in [cores.submit(task) for _ in range(12)]:
        future.result()
    cores.close()
    assert max(counts) == 2


def test_float_planes_are_kept_only_while_they_are_held():
    picture = Picture(twins.random_frame(np.random.default_rng(0)))
    held = picture.planes
    assert held[0].dtype == np.float32 and picture.holds(held) and not picture.holds((held[0].copy(),))
    gone = weakref.ref(held[0])
    del held
    assert gone() is None


def test_settling_waits_for_tasks_that_have_not_begun():
    cores = Cores(1, 0)
    tasks = [cores.submit(threading.Event().wait, 0.05) for _ in range(3)]
    cores.settle()
    assert all(task.done() for task in tasks)
    cores.close()
