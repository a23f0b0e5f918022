import csv
import json
import shutil
import subprocess

import numpy as np
import pytest
from disc_files import make_disc
from media_files import CLIPS, grey_jpeg, jpeg, luma, pictures, read, run, woven, write
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import videodeblock as vd
from videodeblock.evaluate import metrics

CAT, ORIGINAL = CLIPS / "cat.mpg", CLIPS / "cat.mkv"


def test_psnr_and_ssim_agree_with_scikit_image():
    original = luma(pictures(1)[0])
    decoded, _ = grey_jpeg(original)
    assert metrics.psnr(decoded, original) == pytest.approx(peak_signal_noise_ratio(original, decoded))
    assert metrics.ssim(decoded, original) == pytest.approx(
        structural_similarity(original, decoded, gaussian_weights=True, use_sample_covariance=False)
    )


def test_blocking_measures_on_a_known_step():
    plane = np.zeros((16, 16), np.float32)
    plane[:, 8:] = 10
    assert metrics.psnr_b(plane, plane) == pytest.approx(10 * np.log10(255**2 / (3 / 4 * 50)))
    assert metrics.blockiness(plane) == pytest.approx(10 / (1 + (5 / 150) ** 2) / 2, rel=1e-3)


def test_with_a_reference_every_metric_improves():
    [found] = vd.compare(CAT, reference=ORIGINAL, methods=["balanced"]).inputs
    decoded, restored = (result.mean for result in found.results)
    assert all(restored[key] > decoded[key] for key in ("psnr_y", "psnr_u", "psnr_v", "psnr_b", "ssim", "vmaf"))
    assert all(restored[key] < decoded[key] for key in ("flicker", "blockiness"))
    assert restored["within_bounds"] > 0.999 and restored["ms_per_frame"] > 0
    assert restored["gain"] == pytest.approx(restored["psnr_y"] - decoded["psnr_y"])
    assert list(found.results[1].by_picture_type) == ["I", "P", "B"] and found.ranges == [[0, 20]]


def test_raw_references_and_candidates(tmp_path):
    (tmp_path / "original.yuv").write_bytes(b"".join(read(ORIGINAL).pixels))
    vd.clean(CAT, tmp_path / "other.y4m", method="wls", frames="5:12")
    results = (
        vd.compare(
            CAT,
            reference=tmp_path / "original.yuv",
            methods=["wls"],
            candidates=[tmp_path / "other.y4m"],
            frames="5:12",
        )
        .inputs[0]
        .results
    )
    assert results[1].mean["psnr_y"] == results[2].mean["psnr_y"] > results[0].mean["psnr_y"] > 30


@pytest.mark.parametrize(
    ("frames", "message"),
    [
        (lambda: pictures(12, (96, 96)), "sizes must be the same"),
        (lambda: pictures(11), "has 11 frames and the input has 12"),
        (lambda: pictures(14)[2:], "starts 2 frames after"),
        (lambda: [255 - picture for picture in pictures(1) * 12], "another clip"),
    ],
)
def test_a_reference_that_does_not_line_up_is_refused(tmp_path, frames, message):
    with pytest.raises(vd.VideoDeblockError, match=message):
        vd.compare(
            write(tmp_path / "clip.mpg"), reference=write(tmp_path / "original.mkv", frames(), "ffv1"), methods=[]
        )


def test_without_a_reference_the_coarsest_parts_are_taken(tmp_path):
    def part(q, first, count):
        return write(
            tmp_path / "part.ts", pictures(count, (64, 48)), q=q, times=range(first, first + count)
        ).read_bytes()

    (tmp_path / "clip.ts").write_bytes(part(4, 0, 100) + part(25, 100, 500))
    [found] = vd.compare(tmp_path / "clip.ts", methods=["wls"]).inputs
    assert all(first > 90 and 30 < stop - first < 45 for first, stop in found.ranges)
    assert (
        "psnr_y" not in found.results[1].mean
        and found.results[1].mean["blockiness"] < found.results[0].mean["blockiness"]
    )


def test_an_original_is_encoded_at_each_rate():
    comparison = vd.compare(ORIGINAL, encode=["mpeg2:q=4/16", "mpeg1:bitrate=112k"], methods=[], frames="0:4")
    fine, coarse, limited = comparison.inputs
    assert [each.encode for each in comparison.inputs] == ["mpeg2:q=4", "mpeg2:q=16", "mpeg1:bitrate=112k"]
    assert fine.results[0].mean["psnr_y"] > coarse.results[0].mean["psnr_y"] + 3
    assert fine.bits_per_pixel > 2 * coarse.bits_per_pixel and limited.bits_per_pixel > 0


def test_stills_with_a_mean_row_and_names_that_stay_text(tmp_path):
    arguments = []
    for name, picture in (("=1+1", pictures(1)[0]), ("b", pictures(1, name="cat")[0])):
        Image.fromarray(picture).save(tmp_path / f"{name}.png")
        arguments += [jpeg(tmp_path / f"{name}.jpg", picture).name, "--reference", f"{name}.png"]
    done = run("compare", *arguments, "--method", "wls", "--csv", "table.csv", "--json", "-", cwd=tmp_path)
    report, rows = (json.loads(done.stdout), list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines())))
    assert [row["input"] for row in rows] == ["'=1+1.jpg"] * 2 + ["b.jpg"] * 2 + ["mean"] * 2
    assert report["mean"]["wls"]["gain"] == pytest.approx(
        (float(rows[1]["gain"]) + float(rows[3]["gain"])) / 2, abs=1e-4
    )
    assert report["versions"]["videodeblock"] == vd.__version__ and "frames" in report["averaging"]


@pytest.mark.skipif(
    not shutil.which("ffmpeg") or b" spp " not in subprocess.run(["ffmpeg", "-filters"], capture_output=True).stdout,
    reason="needs a system FFmpeg with spp",
)
def test_ffmpegs_own_deblockers_can_be_named():
    results = vd.compare(CAT, reference=ORIGINAL, methods=["spp:qp=6", "pp7"], frames="3:9").inputs[0].results
    assert results[1].mean["gain"] > 0.1 and results[2].mean["gain"] != 0


def test_a_discs_title(tmp_path):
    folder, image = make_disc(tmp_path)
    assert vd.compare(image, title=1, methods=[]).inputs[0].ranges == [[0, 12]]
    assert vd.compare(folder, title=1, methods=[], encode="flv:q=2").inputs[0].results[0].mean["psnr_y"] > 38


def test_deinterlacing_is_judged_beside_bwdif(tmp_path):
    fields = pictures(16)
    reference = write(tmp_path / "original.mkv", fields, "ffv1", rate=50)
    source = write(tmp_path / "clip.mpg", woven(fields, range(16)), q=6, fields="tff")
    with pytest.raises(vd.VideoDeblockError, match="--deinterlace bob"):
        vd.compare(source, reference=reference, methods=["none"])
    options = {"methods": ["none", "fast"], "candidates": {"ideal": reference}, "frames": "1:7"}
    [found] = vd.compare(source, reference=reference, deinterlace="bob", **options).inputs
    bwdif, alone, cleaned, ideal = (result.mean for result in found.results)
    assert found.ranges == [[2, 14]] and bwdif["psnr_y"] > 28 and ideal["psnr_y"] == 100
    assert bwdif["gain"] == 0 < alone["gain"] < cleaned["gain"]
