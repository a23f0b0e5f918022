import numpy as np
import pytest
from media_files import jpeg, pictures, psnr
from PIL import Image, ImageCms, ImageOps

import videodeblock as vd
from videodeblock.core.quantization import FIRM
from videodeblock.media.image.reader import read_still

PHOTO = pictures(1, (187, 157))[0]


@pytest.mark.parametrize(
    "options",
    [
        {"subsampling": "4:4:4"},
        {"subsampling": "4:2:2"},
        {"subsampling": "4:2:0"},
        {"progressive": True},
        {"keep_rgb": True},
    ],
)
def test_each_component_has_its_own_tables_and_gains(tmp_path, options):
    path = jpeg(tmp_path / "photo.jpg", PHOTO, 20, **options)
    frames = read_still(path).frames
    assert all(known.has(FIRM)[:8, :10].mean() > 0.85 for frame in frames for known in frame.quantization.planes)
    assert np.array_equal(frames[0].quantization.planes[0].tables[0].ravel(), Image.open(path).quantization[0])
    assert psnr(vd.restore_image(path, method="none"), np.array(Image.open(path))) > 45
    assert psnr(vd.restore_image(path), PHOTO) > psnr(Image.open(path), PHOTO) + 0.7


def test_grey_stays_grey(tmp_path):
    path = jpeg(tmp_path / "photo.jpg", PHOTO[..., 1])
    summary = vd.clean(path)
    assert summary.output.endswith("photo.clean.png") and summary.evidence == "exact"
    assert np.array_equal(Image.open(summary.output), vd.restore_image(path)) and vd.restore_image(path).ndim == 2


def test_cmyk_is_kept_in_tiff_and_converted_for_png(tmp_path):
    original = Image.fromarray(PHOTO).convert("CMYK")
    path = jpeg(tmp_path / "photo.jpg", original)
    kept = Image.open(vd.clean(path, tmp_path / "out.tif").output)
    assert kept.mode == "CMYK" and psnr(kept, np.array(original)) > psnr(Image.open(path), np.array(original)) + 0.5
    summary = vd.clean(path)
    assert psnr(Image.open(summary.output), PHOTO) > 26 and "CMYK" in summary.notes[0]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_it_is_shown_the_same_way_up_with_its_profile_and_exif(tmp_path, orientation, suffix):
    exif, profile = Image.Exif(), ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    exif[0x112], exif[0x10F] = orientation, "Maker"
    path = jpeg(tmp_path / "photo.jpg", PHOTO, exif=exif, icc_profile=profile)
    result = Image.open(vd.clean(path, tmp_path / f"out{suffix}", method="none").output)
    assert psnr(ImageOps.exif_transpose(result), np.array(ImageOps.exif_transpose(Image.open(path)))) > 45
    assert (result.info["icc_profile"], result.getexif()[0x10F]) == (profile, "Maker")


def test_a_png_of_a_jpeg_is_estimated_and_keeps_its_alpha(tmp_path):
    decoded = np.array(Image.open(jpeg(tmp_path / "photo.jpg", PHOTO)))
    Image.fromarray(np.dstack([decoded, PHOTO[..., 0]])[3:, 5:]).save(tmp_path / "copy.png")
    summary = vd.clean(tmp_path / "copy.png")
    result = np.array(Image.open(summary.output))
    assert summary.evidence == "estimated" and np.array_equal(result[..., 3], PHOTO[3:, 5:, 0])
    assert psnr(result[..., :3], PHOTO[3:, 5:]) > psnr(decoded[3:, 5:], PHOTO[3:, 5:]) + 0.4


def test_a_clean_array_comes_back_as_it_is():
    assert np.array_equal(vd.restore_image(PHOTO), PHOTO)


def test_a_jpeg_that_was_cut_short_gives_what_it_has(tmp_path):
    path = jpeg(tmp_path / "photo.jpg", PHOTO, 50)
    path.write_bytes(path.read_bytes()[:-1500])
    assert psnr(vd.restore_image(path, method="wls")[:64], PHOTO[:64]) > 29


@pytest.mark.parametrize(
    ("image", "table", "message"),
    [(PHOTO / 255, None, "uint8"), (PHOTO[..., 0], np.ones(64), "8×8"), (PHOTO, np.ones((8, 8)), "grey")],
)
def test_wrong_arrays_are_refused(image, table, message):
    with pytest.raises(vd.UsageError, match=message):
        vd.restore_image(image, qtable=table)


def test_real_jpegs_have_their_levels_recovered(wild):
    paths = sorted(wild.glob("jpeg_*"))
    assert paths
    for path in paths:
        assert read_still(path).frames[0].quantization.planes[0].has(FIRM).mean() > 0.6, path.name
        if "cmyk" not in path.name:
            assert (
                psnr(vd.restore_image(path, method="none"), np.array(ImageOps.exif_transpose(Image.open(path)))) > 39
            ), path.name
