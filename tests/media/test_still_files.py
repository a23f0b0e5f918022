"""A still keeps its depth and all that its file says, or a note or an error tells otherwise."""

import cv2
import numpy as np
import pytest
import tifffile
from media_files import CLIPS, jpeg, pictures, psnr
from PIL import Image, ImageCms, ImageOps, PngImagePlugin

import videodeblock as vd
from videodeblock.media.image import reader
from videodeblock.media.image.still import is_still

PHOTO = pictures(1, (120, 96))[0]
DEEP = np.random.default_rng(0).integers(0, 65536, (40, 56, 4), np.uint16)
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta><rdf:Description dc:title="Harbour" tiff:Orientation="6"/></x:xmpmeta>'


def save(path, samples, **options):
    if path.suffix == ".tif":
        options = {"photometric": "rgb" if samples.ndim == 3 else "minisblack", **options}
        tifffile.imwrite(path, samples, **options)
    else:
        cv2.imwrite(str(path), samples[..., [2, 1, 0, 3][: samples.shape[2]]] if samples.ndim == 3 else samples)
    return path


def load(path):
    if str(path).endswith(".tif"):
        return tifffile.imread(path)
    samples = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    return samples[..., [2, 1, 0, 3][: samples.shape[2]]] if samples.ndim == 3 else samples


def copied(path, suffix):
    """The output's path, and the notes on what it lacks."""
    summary = vd.clean(path, path.with_name(f"out{suffix}"), method="none")
    return summary.output, " ".join(note for note in summary.notes if "changed" not in note and "compress" not in note)


@pytest.mark.parametrize("output", [".png", ".tif"])
@pytest.mark.parametrize(
    ("name", "channels"),
    [("a.pgm", 0), ("a.ppm", slice(3)), *((name, each) for name in ("a.png", "a.tif") for each in (0, slice(3), ...))],
)
def test_16_bits_are_kept(tmp_path, name, channels, output):
    result, notes = copied(save(tmp_path / name, DEEP[:, :, channels]), output)
    assert np.array_equal(load(result), DEEP[:, :, channels]) and not notes


def test_a_pgm_of_10_bits_keeps_its_tones(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5\n# a scan\n56 40\n1023\n" + (DEEP[..., 0] >> 6).astype(">u2").tobytes())
    assert np.abs(load(copied(tmp_path / "a.pgm", ".png")[0]) / 65535 - (DEEP[..., 0] >> 6) / 1023).max() < 1e-5


def test_unusual_tiffs_of_16_bits(tmp_path):
    inverted = save(tmp_path / "a.tif", DEEP[..., 0], photometric="miniswhite", bigtiff=True)
    assert np.array_equal(load(copied(inverted, ".png")[0]), 65535 - DEEP[..., 0])
    result, notes = copied(save(tmp_path / "b.tif", DEEP, photometric="separated"), ".tif")
    assert np.array_equal(load(result), DEEP >> 8) and "reduced to 8" in notes
    with pytest.raises(vd.VideoDeblockError, match="separate planes"):
        copied(save(tmp_path / "c.tif", DEEP.T[:3], planarconfig="separate"), ".tiff")


@pytest.mark.parametrize(("dtype", "white"), [("f4", 1), ("f4", 255), ("f8", 1), ("i4", 65535), ("u2", 65535)])
def test_deep_copies_of_a_jpeg_gain(tmp_path, dtype, white):
    decoded = np.array(Image.open(jpeg(tmp_path / "photo.jpg", PHOTO)))
    path = save(tmp_path / "deep.tif", (decoded * (white / 255)).astype(dtype))
    result = load(vd.clean(path, tmp_path / "out.tif").output)
    assert result.dtype == dtype and len(np.unique(result)) > 2000
    assert psnr(result * (255 / white), PHOTO) > psnr(decoded, PHOTO) + 0.4


def test_floating_point_keeps_what_lies_outside_black_and_white(tmp_path):
    samples = (DEEP / 65535.7).astype(np.float32)
    samples[0, :4, 0] = -0.5, 40, np.nan, np.inf
    path = save(tmp_path / "a.tif", samples)
    result, notes = copied(path, ".tif")
    assert np.array_equal(load(result), samples, equal_nan=True) and not notes
    result, notes = copied(path, ".png")
    assert np.abs(load(result)[1:] / 65535 - samples[1:]).max() < 1e-5 and "clipped" in notes


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize(("depth", "output"), [(16, ".png"), (16, ".tif"), (8, ".tif")])
def test_a_tiff_is_turned_once_and_keeps_its_description(tmp_path, orientation, depth, output):
    shallow = Image.fromarray((DEEP[..., :3] >> 8).astype(np.uint8))
    tags = [(0x112, 3, 1, orientation), (0x10F, 2, 0, "Maker")]
    samples = DEEP[..., :3] if depth == 16 else np.array(shallow)
    path = save(tmp_path / "a.tif", samples, extratags=tags, iccprofile=PROFILE, resolution=(300, 300), tile=(16, 16))
    result = Image.open(copied(path, output)[0])
    shallow.getexif()[0x112] = orientation
    assert np.array_equal(ImageOps.exif_transpose(result), ImageOps.exif_transpose(shallow))
    assert (result.info["icc_profile"], result.getexif()[0x10F], round(result.info["dpi"][0])) == (
        PROFILE,
        "Maker",
        300,
    )


def test_texts_and_gamma_are_kept_or_named(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add_text("Author", "Zoë 李")
    chunks.add(b"gAMA", (100000).to_bytes(4))
    Image.fromarray(PHOTO).save(tmp_path / "a.png", pnginfo=chunks)
    result = Image.open(copied(tmp_path / "a.png", ".png")[0])
    assert (result.text["Author"], result.info["gamma"]) == ("Zoë 李", 1)
    assert "Author" in copied(tmp_path / "a.png", ".tif")[1]


@pytest.mark.parametrize("output", [".png", ".tif"])
def test_xmp_is_kept_and_does_not_turn_the_picture_again(tmp_path, output):
    result = Image.open(copied(jpeg(tmp_path / "a.jpg", PHOTO, xmp=XMP), output)[0])
    assert result.info["xmp"] == XMP.replace(b'"6"', b'"1"') and result.size == (96, 120)


@pytest.mark.parametrize("name", ["pages.tif", "animated.png", "animated.webp", "piped.png", "piped.ppm"])
def test_several_pictures_are_refused(tmp_path, name):
    first, second, path = Image.fromarray(PHOTO), Image.fromarray(255 - PHOTO), tmp_path / name
    if name.startswith("piped"):
        first.save(path)
        path.write_bytes(2 * path.read_bytes())
    else:
        first.save(path, save_all=True, append_images=[second])
    with pytest.raises(vd.VideoDeblockError, match="several pages or frames"):
        vd.clean(path)


def test_a_preview_is_no_page_and_a_raw_file_no_picture(tmp_path):
    save(save(tmp_path / "a.tif", PHOTO), PHOTO[::4, ::4], append=True, subfiletype=1)
    assert np.array_equal(load(copied(tmp_path / "a.tif", ".png")[0]), PHOTO)
    with tifffile.TiffWriter(tmp_path / "a.nef") as raw:
        raw.write(PHOTO[::4, ::4], subfiletype=1, subifds=1)
        raw.write(DEEP[..., 0])
    with pytest.raises(vd.VideoDeblockError, match="raw file"):
        vd.clean(tmp_path / "a.nef")


def test_what_follows_a_jpeg_is_named(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "a.mpo", save_all=True, append_images=[Image.fromarray(255 - PHOTO)])
    assert "second view" in copied(tmp_path / "a.mpo", ".png")[1]
    path = jpeg(tmp_path / "b.jpg", PHOTO)
    path.write_bytes(path.read_bytes() + b"\0\0\0\x10ftypmp42\0\0\0\0\0\0\0\x08moov")
    assert "motion photo" in copied(path, ".tif")[1]


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg", "a.webp", "a.bmp"])
def test_only_our_limit_on_size_holds(tmp_path, monkeypatch, name):
    Image.fromarray(PHOTO).save(tmp_path / name, compression="tiff_lzw")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert vd.restore_image(tmp_path / name, method="none").shape == PHOTO.shape and Image.MAX_IMAGE_PIXELS == 100
    monkeypatch.setattr(reader, "LARGEST_PIXELS", 120 * 96 - 1)
    with pytest.raises(vd.VideoDeblockError, match="120×96, past the limit"):
        vd.restore_image(tmp_path / name)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "BMP", "WEBP", "PPM"])
@pytest.mark.parametrize("name", ["picture", "picture.mpg", "picture.jpg_large"])
def test_a_still_is_known_under_any_name(tmp_path, kind, name):
    Image.fromarray(PHOTO).save(tmp_path / name, kind)
    assert is_still(tmp_path / name)


def test_a_video_is_known_under_a_stills_name(tmp_path):
    (tmp_path / "film.jpg").write_bytes((CLIPS / "cat.mpg").read_bytes())
    (tmp_path / "camera").write_bytes(3 * jpeg(tmp_path / "one.mjpeg", PHOTO).read_bytes())
    assert not any(is_still(tmp_path / name) for name in ("film.jpg", "camera", "one.mjpeg"))
    (tmp_path / "page.jpg").write_text("<html>Not found</html>")
    with pytest.raises(vd.VideoDeblockError, match="not a picture"):
        vd.clean(tmp_path / "page.jpg")
