import os
import subprocess
import sys

import pytest
from media_files import CLIPS

SCRIPT = """
import os, sys
import videodeblock as vd

os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
policies = set()

def look(_):
    for thread in os.listdir("/proc/self/task"):
        try:
            policies.add(os.sched_getscheduler(int(thread)))
        except ProcessLookupError:
            pass

vd.clean(sys.argv[1], sys.argv[2], method="none", codec="av1", crf=40, duration=0.3, progress=look)
print(policies)
"""


@pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="only root on Linux may take real time")
def test_av1_takes_no_real_time_priority(tmp_path):
    command = sys.executable, "-c", SCRIPT, CLIPS / "cat.mpg", tmp_path / "out.mkv"
    assert subprocess.run(command, capture_output=True, text=True).stdout.strip() == str({os.SCHED_OTHER})
