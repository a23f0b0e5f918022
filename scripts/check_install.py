"""Uses an installed videodeblock as a new user would: each preset, each method on a JPEG, and a report.

Usage, in an empty folder: check_install.py CLIPS
"""

import json
import subprocess
import sys
from pathlib import Path

from PIL import Image

import videodeblock as vd


def run(*arguments: object) -> str:
    return subprocess.run(["videodeblock", *map(str, arguments)], check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    clips = Path(sys.argv[1])
    listed = json.loads(run("methods", "--json", "-"))
    for preset in listed["presets"]:
        summary = json.loads(
            run("clean", clips / "astronaut.mpg", "-o", f"{preset}.mkv", "--preset", preset, "--json", "-")
        )
        assert summary["changed_frames"] == summary["frames"] == 25, summary
    Image.fromarray(next(vd.decode(clips / "cat.mkv")).to_ndarray()).save("photo.jpg", quality=10)
    for name in (method["name"] for method in listed["methods"]):
        summary = json.loads(run("clean", "photo.jpg", "-o", f"{name}.png", "--method", name, "--json", "-"))
        assert summary["changed_frames"] == (name not in ("none", "mckf")), summary  # mckf needs neighbours
    print(
        run("compare", clips / "cat.mpg", "--reference", clips / "cat.mkv", "--frames", "0:4", "--html", "report.html")
    )
    assert Path("report.html").stat().st_size > 1e5


if __name__ == "__main__":
    main()
