import io
import re
from pathlib import Path

import numpy as np
import pydicom
import pytest
from glymur.codestream import Codestream
from pydicom import uid
from pydicom.encaps import encapsulate, generate_frames
from pydicom.pixels import get_decoder, iter_pixels, pixel_array

import j2kdering
from j2kdering.jpeg2000.syntax.grid import Component
from j2kdering.picture import Box
from j2kdering.plugins.pydicom import compress, register, unregister

from ..jpeg2000.making import colr, uneven, wrap
from .pairs import KINDS, coded


@pytest.fixture(autouse=True)
def _registered():
    register()
    yield
    unregister()


@pytest.fixture
def alone(monkeypatch):
    """No plugin but ours, as where Pillow has no JPEG 2000."""
    monkeypatch.setattr(get_decoder(uid.JPEG2000), "_available", {})
    register()


def frame(kind, container="j2k"):
    return coded(kind, embed=True, container=container).image


def dicom(*frames, **elements):
    """Return a data set that has been written to a file and read back."""
    reader, dataset = j2kdering.Reader(frames[0], plain=True), pydicom.Dataset()
    dataset.file_meta = pydicom.FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.JPEG2000
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.SecondaryCaptureImageStorage, uid.generate_uid()
    dataset.Rows, dataset.Columns, dataset.SamplesPerPixel = reader.height, reader.width, reader.channels
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 8 * reader.dtype.itemsize, reader.bits, reader.bits - 1
    dataset.PixelRepresentation, dataset.NumberOfFrames = int(reader.dtype.kind == "i"), len(frames)
    dataset.PhotometricInterpretation = "MONOCHROME2" if reader.channels == 1 else "YBR_ICT"
    dataset.PlanarConfiguration, dataset.PixelData = 0, encapsulate(list(frames))
    dataset.update(elements)
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    return pydicom.dcmread(io.BytesIO(file.getvalue()))


def deringed(dataset, **options):
    return pixel_array(dataset, decoding_plugin="j2kdering", **options)


def same(found, expected):
    return found.dtype == expected.dtype and np.array_equal(found, expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("container", ["j2k", "jp2"])
@pytest.mark.parametrize("kind", ["signed", "12-bit", "grey", "rgb", "deep rgb"])
def test_a_frame_is_deringed_only_by_name(kind, container):
    data = frame(kind, container)
    assert same(deringed(dicom(data)), j2kdering.decode(data))
    assert same(dicom(data).pixel_array, j2kdering.decode(data, plain=True))


def test_without_the_plugin_the_samples_are_plain():
    unregister()
    assert same(dicom(frame("signed")).pixel_array, j2kdering.decode(frame("signed"), plain=True))
    with pytest.raises(ValueError, match="No plugin named 'j2kdering'"):
        deringed(dicom(frame("signed")))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("container", ["j2k", "jp2"])
def test_the_byte_that_pads_a_frame_of_odd_length_is_no_fault(container):
    data = frame("signed", container)
    assert same(deringed(dicom(data + b"\0", NumberOfFrames=1)), j2kdering.decode(data))


@pytest.mark.usefixtures("alone")
def test_unnamed_it_does_not_apply_even_as_the_only_plugin():
    data = frame("signed")
    assert same(dicom(data).pixel_array, j2kdering.decode(data, plain=True))
    assert same(deringed(dicom(data)), j2kdering.decode(data))
    with pytest.raises(RuntimeError, match="only when it is named"):
        pixel_array(dicom(data, Rows=5))
    get_decoder(uid.JPEG2000).remove_plugin("j2kdering-plain")
    with pytest.raises(RuntimeError, match="call register"):
        pixel_array(dicom(data))


def test_a_sign_that_only_the_data_set_states():
    signed = KINDS["signed"][0] // 4 - 1000
    data = j2kdering.encode(signed.view(np.uint16) & 0xFFF, bits=12, bpp=1, embed=True, container="j2k").image
    expected = j2kdering.decode(data).astype(np.int16) - 4096
    assert same(deringed(dicom(data, PixelRepresentation=1)), expected)
    assert not same(dicom(data, PixelRepresentation=1).pixel_array, expected)


def test_each_frame_has_its_own_sidecar_or_none():
    frames = [frame("signed"), coded("signed", container="j2k").image]
    frames.append(j2kdering.encode(KINDS["signed"][0][::-1], bits=12, bpp=2, embed=True, container="j2k").image)
    dataset, expected = dicom(*frames), np.stack([j2kdering.decode(data) for data in frames])
    assert same(deringed(dataset), expected)
    assert same(deringed(dataset, index=2), expected[2])
    assert same(np.stack(list(iter_pixels(dataset, decoding_plugin="j2kdering"))), expected)
    dataset.decompress(decoding_plugin="j2kdering")
    assert same(dataset.pixel_array, expected)


def test_narrow_samples_fill_the_words_that_are_allocated():
    assert same(deringed(dicom(frame("grey"), BitsAllocated=16)), j2kdering.decode(frame("grey")).astype(np.uint16))


def test_colour_comes_interleaved_and_is_called_rgb():
    dataset = dicom(frame("rgb"), PlanarConfiguration=1)
    dataset.decompress(decoding_plugin="j2kdering")
    assert dataset.PhotometricInterpretation == "RGB"
    assert same(dataset.pixel_array, j2kdering.decode(frame("rgb")))


def test_ycbcr_is_converted_once():
    def codestream(step):
        return uneven(Box(0, 0, 32, 32), Box(0, 0, 32, 32), [Component(8, False, dx, 1) for dx in (1, step, step)])[0]

    for data, stated in ((codestream(2), "YBR_FULL_422"), (wrap(codestream(1), colr(18)), "YBR_FULL")):
        assert same(deringed(dicom(data, PhotometricInterpretation=stated)), j2kdering.decode(data))
    unconverted = dicom(codestream(1), PhotometricInterpretation="YBR_FULL")
    assert same(deringed(unconverted), pixel_array(unconverted, decoding_plugin="pillow"))


def test_a_bad_sidecar_gives_a_warning_and_the_plain_samples():
    whole = coded("signed", embed=True, container="j2k")
    data = whole.image.replace(whole.sidecar, whole.sidecar[:-4] + bytes(4))
    with pytest.warns(j2kdering.DeringWarning, match="not de-ringed"):
        assert same(deringed(dicom(data)), j2kdering.decode(data, plain=True))


@pytest.mark.parametrize(
    ("elements", "cause"),
    [({"Rows": 131, "Columns": 96}, "says 96 × 131"), ({"BitsAllocated": 8, "BitsStored": 8}, "Bits Allocated is 8")],
)
def test_a_frame_that_is_not_the_one_described_is_refused(elements, cause):
    with pytest.raises(RuntimeError, match=cause):
        deringed(dicom(frame("signed"), **elements))


def test_the_manuals_example(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "viewers.md").read_text().partition("## pydicom")[2]
    monkeypatch.chdir(tmp_path)
    source = dicom(frame("signed"))
    source.decompress()
    source.save_as("slice.dcm")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", manual.partition("\n## ")[0], re.DOTALL):
        exec(example, names)
    written = pydicom.dcmread("lossy.dcm")
    assert (written.LossyImageCompression, written.SOPInstanceUID != source.SOPInstanceUID) == ("01", True)
    (codestream,) = generate_frames(written.PixelData)
    assert same(names["estimate"], j2kdering.decode(codestream))
    assert same(names["plain"], j2kdering.decode(codestream, plain=True))


def native(*frames, photometric="RGB", bits=8):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.SecondaryCaptureImageStorage, uid.generate_uid()
    dataset.set_pixel_data(np.stack(frames) if len(frames) > 1 else frames[0], photometric, bits)
    return dataset


def reread(dataset):
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    return pydicom.dcmread(io.BytesIO(file.getvalue()))


def wavelets(dataset):
    frames = generate_frames(dataset.PixelData, number_of_frames=dataset.get("NumberOfFrames", 1))
    return {Codestream(io.BytesIO(each), len(each)).segment[2].xform for each in frames}


@pytest.mark.filterwarnings("ignore:most of the target")
@pytest.mark.parametrize("target", [{}, {"bpp": 24}])
def test_compress_marks_nothing_where_nothing_is_lost(target):
    dataset = native(KINDS["rgb"][0], KINDS["rgb"][0][::-1])
    before, identity = dataset.pixel_array, dataset.SOPInstanceUID
    written = reread(compress(dataset, **target))
    assert (written.file_meta.TransferSyntaxUID, written.SOPInstanceUID) == (uid.JPEG2000Lossless, identity)
    assert (written.PhotometricInterpretation, wavelets(written)) == ("YBR_RCT", {1})
    assert "LossyImageCompression" not in written
    assert same(written.pixel_array, before)


@pytest.mark.filterwarnings("ignore:most of the target")
def test_compress_gives_one_colour_transform_to_all_frames_and_adds_to_earlier_losses():
    samples = KINDS["rgb"][0]
    dataset = native(samples, np.zeros_like(samples), samples[::-1])
    dataset.LossyImageCompressionMethod, dataset.LossyImageCompressionRatio = "ISO_10918_1", "5"
    written = reread(compress(dataset, ratio=20, method="wiener"))
    assert (written.PhotometricInterpretation, wavelets(written)) == ("YBR_ICT", {0})
    assert written.LossyImageCompressionMethod == ["ISO_10918_1", "ISO_15444_1"]
    assert written.LossyImageCompressionRatio == [5, pytest.approx(3 * samples.size / len(written.PixelData), 0.05)]
    assert written.ImageType == ["DERIVED", "SECONDARY"]
    errors = [np.square(found[0] - samples.astype(float)).mean() for found in (deringed(written), written.pixel_array)]
    assert errors[0] < errors[1]


@pytest.mark.parametrize(
    ("photometric", "options", "cause"),
    [("PALETTE COLOR", {"ratio": 5}, "palette"), ("MONOCHROME1", {"size": 9}, "small"), ("YBR_FULL", {}, "converted")],
)
def test_a_refusal_leaves_the_data_set_as_it_was(photometric, options, cause):
    dataset = native(KINDS["rgb" if photometric == "YBR_FULL" else "grey"][0], photometric=photometric)
    before = reread(dataset)
    with pytest.raises(j2kdering.DeringError, match=cause):
        compress(dataset, **options)
    assert reread(dataset) == before
