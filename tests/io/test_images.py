"""PNG files are written here from the specification, and JPEG files by Pillow."""

import gzip
import io
import struct
import zlib

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

LUMA = np.array([0.299, 0.587, 0.114])
GREY, COLOUR, PALETTE, GREY_ALPHA, COLOUR_ALPHA = 0, 2, 3, 4, 6
CHANNELS = {GREY: 1, COLOUR: 3, PALETTE: 1, GREY_ALPHA: 2, COLOUR_ALPHA: 4}
# Each pass's first row and column, and its steps.
ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
ADAM7 += [(1, 0, 2, 1)]


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def scanlines(samples, depth, interlaced=False):
    lines = b""
    for row, column, down, across in ADAM7 if interlaced else [(0, 0, 1, 1)]:
        for line in samples[row::down, column::across]:
            bits = line.reshape(-1, 1) >> np.arange(depth)[::-1] & 1
            lines += b"\0" + np.packbits(bits).tobytes() if line.size else b""
    return lines


def png(samples, kind=GREY, depth=8, interlaced=False, extra=b"", shape=None, packed=None):
    height, width = shape or samples.shape[:2]
    header = struct.pack(">IIBBBBB", width, height, depth, kind, 0, 0, interlaced)
    packed = packed or zlib.compress(scanlines(samples, depth, interlaced))
    body = chunk(b"IHDR", header) + extra + chunk(b"IDAT", packed) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + body


def noise(shape, depth=8):
    return np.random.default_rng(0).integers(0, 2**depth, shape)


def jpeg(mode="RGB", **options):
    file = io.BytesIO()
    Image.fromarray(noise((37, 50, 3)).astype("u1")).convert(mode).save(file, "JPEG", **options)
    return file.getvalue()


@pytest.fixture
def read(three_ranks, tmp_path):
    def run(content):
        (tmp_path / "image").write_bytes(content)
        return three_ranks.read(tmp_path / "image", "grid").values

    return run


@pytest.fixture
def refusal(three_ranks, tmp_path):
    def run(content, verb="grid", name="image"):
        (tmp_path / name).write_bytes(content)
        return three_ranks.refusal(tmp_path / name, verb)

    return run


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize(
    ("kind", "depth"),
    [(GREY, depth) for depth in (1, 2, 4, 8, 16)]
    + [(kind, depth) for kind in (COLOUR, GREY_ALPHA, COLOUR_ALPHA) for depth in (8, 16)],
)
def test_a_pixels_mass_is_its_luma_times_its_opacity(read, kind, depth, interlaced):
    for shape in [(13, 11), (1, 1), (2, 9), (9, 2)]:
        samples = noise((*shape, CHANNELS[kind]), depth)
        values = samples / (2**depth - 1)
        luma = values[..., :3] @ LUMA if kind in (COLOUR, COLOUR_ALPHA) else values[..., 0]
        opacity = values[..., -1] if kind in (GREY_ALPHA, COLOUR_ALPHA) else 1
        content = png(samples, kind, depth, interlaced)
        assert_allclose(read(content), luma * opacity, rtol=1e-14, strict=True)


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize("depth", [1, 2, 4, 8])
def test_a_palette_gives_colours_and_opacities(read, depth, interlaced):
    colours, indices = noise((2**depth, 3)).astype("u1"), noise((9, 13), depth)
    extra = chunk(b"PLTE", colours.tobytes()) + chunk(b"tRNS", b"\x33")
    expected = (colours @ LUMA / 255)[indices] * np.where(indices == 0, 0.2, 1)
    assert_allclose(read(png(indices, PALETTE, depth, interlaced, extra)), expected, rtol=1e-14)


def test_a_transparent_colour_has_no_mass(read):
    content = png(np.array([[1, 2, 3]]), depth=2, extra=chunk(b"tRNS", b"\0\2"))
    assert_allclose(read(content), [[1 / 3, 0, 1]])


def test_grey_has_the_same_mass_however_it_is_stored(read):
    grey = noise((6, 7))
    assert_array_equal(read(png(np.dstack([grey] * 3), COLOUR)), grey / 255)
    assert_array_equal(read(png(257 * grey, depth=16)), grey / 255)
    assert_array_equal(read(gzip.compress(png(grey))), grey / 255)


def test_gamma_profiles_and_text_play_no_part(read):
    bomb = b"name\0\0" + zlib.compress(bytes(20 << 20))
    extra = chunk(b"gAMA", struct.pack(">I", 20000)) + chunk(b"iCCP", bomb) + chunk(b"zTXt", bomb)
    extra += chunk(b"prVt", bytes(9 << 20))
    assert_array_equal(read(png(noise((3, 4)), extra=extra) + b"more"), noise((3, 4)) / 255)


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"icc_profile": bytes(200_000)}])
def test_a_jpeg_gives_the_luma_of_what_pillow_sees(read, mode, options):
    content = jpeg(mode, **options)
    expected = np.asarray(Image.open(io.BytesIO(content)).convert("RGB")) @ LUMA / 255
    assert_allclose(read(content), expected, atol=1.5 / 255, strict=True)


@pytest.mark.parametrize("verb", ["table", "vector", "cost"])
def test_an_image_is_read_only_as_a_grid(refusal, verb):
    assert "PNG image; give --grid" in refusal(png(noise((3, 2))), verb)
    assert "JPEG image; give --grid" in refusal(jpeg(), verb)


@pytest.mark.parametrize(
    "content",
    [png(noise((30, 20))), png(noise((30, 20)), interlaced=True), jpeg(), jpeg(progressive=True)],
    ids=["png", "interlaced", "jpeg", "progressive"],
)
def test_an_image_that_is_cut_anywhere_is_refused(refusal, content):
    for size in [*range(4, len(content), 61), len(content) - 2, len(content) - 1]:
        assert "truncated" in refusal(content[:size])


def test_a_png_with_any_byte_changed_is_refused(refusal):
    extra = chunk(b"PLTE", bytes(range(12))) + chunk(b"tRNS", b"\x10\x20")
    content = png(noise((3, 5), 2), PALETTE, 2, extra=extra)
    for at in range(len(content)):
        changed = bytearray(content)
        changed[at] ^= 0x21
        assert "png" in refusal(changed, name="image.png").lower(), at


def test_a_png_whose_parts_disagree_is_refused(refusal):
    samples = noise((6, 5))
    packed = zlib.compress(scanlines(samples, 8))
    assert "Not enough image data" in refusal(png(samples, shape=(7, 5)))
    assert "Too much image data" in refusal(png(samples, shape=(5, 5)))
    assert "data check" in refusal(png(samples, packed=packed[:-1] + bytes([packed[-1] ^ 1])))
    assert "not in its palette" in refusal(png(samples, PALETTE, extra=chunk(b"PLTE", bytes(6))))


def test_a_jpeg_that_ends_early_is_not_filled_with_grey(refusal):
    for content in (jpeg(), jpeg(progressive=True)):
        assert "damaged" in refusal(content[:-100] + b"\xff\xd9")


def test_a_progressive_jpeg_that_lacks_its_last_scans_is_refused(refusal):
    content = jpeg(progressive=True)
    assert "truncated" in refusal(content[: content.rindex(b"\xff\xda")] + b"\xff\xd9")


def test_a_jpeg_with_a_byte_changed_is_refused_or_read_whole(three_ranks, tmp_path):
    """JPEG has no checksum."""
    content, refused = jpeg(progressive=True), 0
    for at in range(3, len(content), 13):
        changed = bytearray(content)
        changed[at] ^= 0x5A
        (tmp_path / "image").write_bytes(changed)
        if "error" in three_ranks.ask("grid", tmp_path / "image"):
            refused += 1
        else:
            values = np.load(three_ranks.command[-1])
            assert ((values >= 0) & (values <= 1)).all()
    assert refused > 10


def test_a_huge_declared_size_is_refused_before_any_pixel_is_read(refusal):
    for shape in [(40_000, 40_000), (1, 2**31 - 1), (2**31 - 1, 2**31 - 1)]:
        assert "is too large" in refusal(png(noise((1, 1)), shape=shape))
    content = jpeg(progressive=True)
    at = content.index(b"\xff\xc2") + 5
    huge = content[:at] + struct.pack(">HH", 65_000, 65_000) + content[at + 4 :]
    assert "declares 65000 x 65000 pixels" in refusal(huge)


def test_a_jpeg_of_endless_scans_is_refused(refusal):
    file = io.BytesIO()
    Image.new("L", (8, 8)).save(file, "JPEG", progressive=True)
    content = file.getvalue()
    begin = content.index(b"\xff\xda")
    end = content.index(b"\xff\xc4", begin)
    scan = bytearray(content[begin:end])
    scan[9] = 0  # With every bit of its coefficients, a scan may come again.
    assert "too many scans" in refusal(content[:begin] + 200 * scan + b"\xff\xd9")
