"""What `compress` must say in a data set's tags."""

import io

import numpy as np
import pydicom
import pytest
from PIL import Image
from pydicom import Dataset, examples, uid
from pydicom.encaps import encapsulate

import j2kdering
from j2kdering.plugins.pydicom import compress
from j2kdering.plugins.writing import pydicom as writing

from ..scenes import photograph

QUICK = {"max_error": 4, "method": "none", "effort": 1}


def reread(dataset):
    dataset.save_as(file := io.BytesIO())
    return pydicom.dcmread(io.BytesIO(file.getvalue()))


def item(**values):
    dataset = Dataset()
    dataset.update(values)
    return dataset


def as_jpeg(dataset, samples):
    Image.fromarray(samples).save(stream := io.BytesIO(), "JPEG")
    dataset.set_pixel_data(samples, "MONOCHROME2", 8, generate_instance_uid=False)
    dataset.file_meta.TransferSyntaxUID = uid.JPEGBaseline8Bit
    dataset.PixelData = encapsulate([stream.getvalue()])
    dataset["PixelData"].VR, dataset["PixelData"].is_undefined_length = "OB", True
    dataset.pop("PixelPaddingValue", None)
    return dataset


def padded(outside=-2000):
    scan = examples.ct
    y, x = np.mgrid[-64:64, -64:64]
    is_padding = x**2 + y**2 > 60**2
    scan.PixelData = np.where(is_padding, outside, scan.pixel_array).astype("<i2").tobytes()
    scan.PixelPaddingValue = outside
    return scan, is_padding


@pytest.mark.parametrize("htj2k", [False, True])
def test_a_bound_holds_and_the_source_is_named(htj2k):
    source, scan = examples.ct, examples.ct
    scan.DerivationDescription = "lossless"
    scan = reread(compress(scan, htj2k=htj2k, **QUICK))
    (frame,) = pydicom.encaps.generate_frames(scan.PixelData)
    assert np.abs(j2kdering.decode(frame) - source.pixel_array).max() == 4
    assert scan.SourceImageSequence[0].ReferencedSOPInstanceUID == source.SOPInstanceUID != scan.SOPInstanceUID
    assert scan.DerivationDescription.endswith("no stored value differs by more than 4")
    assert scan.LossyImageCompressionMethod == ("ISO_15444_15" if htj2k else "ISO_15444_1")


def test_a_bound_of_0_is_lossless():
    scan = compress(examples.ct, max_error=0)
    assert (scan.file_meta.TransferSyntaxUID, scan.SOPInstanceUID) == (uid.JPEG2000Lossless, examples.ct.SOPInstanceUID)


def test_loss_that_only_the_transfer_syntax_told_stays_recorded():
    scan = reread(compress(as_jpeg(examples.ct, photograph(channels=1))))
    assert (scan.LossyImageCompression, scan.LossyImageCompressionMethod) == ("01", "ISO_10918_1")
    assert scan.LossyImageCompressionRatio > 1


def test_methods_and_ratios_correspond():
    scan = as_jpeg(examples.ct, photograph(channels=1))
    scan.LossyImageCompressionRatio = "7"
    scan = reread(compress(scan, **QUICK))
    assert scan.LossyImageCompressionMethod == ["ISO_10918_1", "ISO_15444_1"]
    assert (len(scan.LossyImageCompressionRatio), scan.LossyImageCompressionRatio[0]) == (2, 7)


def test_an_enhanced_objects_frames_are_derived_too():
    scan = examples.ct
    kind = item(FrameType=["ORIGINAL", "PRIMARY", "AXIAL", "NONE"])
    scan.SharedFunctionalGroupsSequence = [item()]
    scan.PerFrameFunctionalGroupsSequence = [item(CTImageFrameTypeSequence=[kind])]
    scan = reread(compress(scan, **QUICK))
    assert scan.PerFrameFunctionalGroupsSequence[0].CTImageFrameTypeSequence[0].FrameType[0] == scan.ImageType[0]
    (derivation,) = scan.SharedFunctionalGroupsSequence[0].DerivationImageSequence
    assert derivation.SourceImageSequence[0].ReferencedSOPInstanceUID == examples.ct.SOPInstanceUID


@pytest.mark.filterwarnings("error::j2kdering.DeringWarning")
@pytest.mark.parametrize("options", [QUICK, {"ratio": 8, "method": "fast"}])
def test_padding_stays_recognisable(options):
    scan, is_padding = padded()
    scan = reread(compress(scan, **options))
    (frame,) = pydicom.encaps.generate_frames(scan.PixelData)
    for decoded in (j2kdering.decode(frame), j2kdering.decode(frame, plain=True)):
        in_range = (scan.PixelPaddingValue <= decoded) & (decoded <= scan.PixelPaddingRangeLimit)
        np.testing.assert_array_equal(in_range, is_padding)


def test_padding_that_meets_the_image_gets_advice_that_works(recwarn):
    outside = int(examples.ct.pixel_array[40:88].min()) - 40
    with pytest.warns(j2kdering.DeringWarning, match=r"`max_error` \d+ or less") as caught:
        compress(padded(outside)[0], ratio=40, method="none")
    advised = int(str(caught[0].message).split("`max_error` ")[1].split()[0])
    compress(padded(outside)[0], max_error=advised)
    assert not [warning for warning in recwarn if "padding" in str(warning.message).lower()]


def test_an_encapsulated_icon_becomes_native():
    icon, scan = as_jpeg(Dataset(), photograph(32, 32, 1)), as_jpeg(examples.ct, photograph(channels=1))
    expected = icon.pixel_array
    del icon.file_meta
    scan.IconImageSequence = [icon]
    assert reread(compress(scan)).IconImageSequence[0].PixelData == expected.tobytes()


def test_what_the_basic_offset_table_cannot_hold_gets_the_extended_one(monkeypatch):
    monkeypatch.setattr(writing, "LARGEST_BASIC_OFFSET", 100)
    scan = reread(compress(examples.ct))
    assert scan.ExtendedOffsetTable == bytes(8)
    np.testing.assert_array_equal(scan.pixel_array, examples.ct.pixel_array)


@pytest.mark.parametrize("name", ["ct", "rt_dose"])
def test_encode_names_the_plugin(name):
    with pytest.raises(j2kdering.DeringError, match=r"is DICOM.*j2kdering\.plugins\.pydicom"):
        j2kdering.encode(examples.get_path(name), lossless=True)
