"""The tags that record a DICOM image's losses, and where it came from (PS3.3 C.7.6.1.1.5, C.12.4, C.7.6.16.2.6)."""

from __future__ import annotations

from typing import Any, NamedTuple

from pydicom import Dataset, uid

_ALWAYS_LOSSY: dict[str, str] = dict.fromkeys((uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit), "ISO_10918_1")
METHODS: dict[str, str] = _ALWAYS_LOSSY | {
    uid.JPEGLSNearLossless: "ISO_14495_1",
    uid.JPEG2000: "ISO_15444_1",
    uid.HTJ2K: "ISO_15444_15",
}
"""By the transfer syntaxes that allow loss."""

_EXTREMES = ("SmallestImagePixelValue", "LargestImagePixelValue")
_LOSSY_COMPRESSION = ("113040", "Lossy Compression")
_PREDECESSORS = {False: ("121320", "Uncompressed predecessor"), True: ("121330", "Lossy compressed predecessor")}
_WITH_EVIDENCE = ("CT", "MR", "PT", "US", "XA", "RF")
"""The modalities whose enhanced objects list their sources a second time, by study and series."""


class Loss(NamedTuple):
    """One lossy coding. What is not known is empty, so that methods and ratios still correspond."""

    method: str
    ratio: str


def present_loss(dataset: Dataset) -> Loss:
    """Describe the coding of the pixel data as they are."""
    frame_bits = dataset.Rows * dataset.Columns * dataset.SamplesPerPixel * dataset.BitsAllocated
    ratio = frame_bits * int(dataset.get("NumberOfFrames") or 1) / 8 / len(dataset.PixelData)
    return Loss(METHODS[dataset.file_meta.TransferSyntaxUID], f"{ratio:.2f}")


def past_losses(dataset: Dataset) -> list[Loss]:
    """Return the losses that the tags record. The transfer syntax tells what they leave out of the last one."""
    methods, ratios = _values(dataset, "LossyImageCompressionMethod"), _values(dataset, "LossyImageCompressionRatio")
    syntax, stated = dataset.file_meta.TransferSyntaxUID, dataset.get("LossyImageCompression")
    is_lossy_now = syntax in _ALWAYS_LOSSY or (syntax in METHODS and stated != "00")
    count = max(len(methods), len(ratios), is_lossy_now)
    methods, ratios = (values + [""] * (count - len(values)) for values in (methods, ratios))
    losses = [Loss(method or "", str(ratio or "")) for method, ratio in zip(methods, ratios, strict=True)]
    if is_lossy_now:
        present = present_loss(dataset)
        losses[-1] = Loss(losses[-1].method or present.method, losses[-1].ratio or present.ratio)
    return losses


def record_losses(dataset: Dataset, losses: list[Loss]) -> None:
    if not losses:
        return
    dataset.LossyImageCompression = "01"
    methods, ratios = zip(*losses, strict=True)
    if any(methods):
        dataset.LossyImageCompressionMethod = list(methods)
    if any(ratios):
        dataset.LossyImageCompressionRatio = list(ratios)


def mark_derived(dataset: Dataset, description: str, *, was_lossy: bool) -> None:
    """Make the data set a new instance that names the old one as its source."""
    dataset.ImageType = ["DERIVED", *(_values(dataset, "ImageType")[1:] or ["SECONDARY"])]
    for keyword in _EXTREMES:
        dataset.pop(keyword, None)
    derivation = _item(DerivationDescription=description, DerivationCodeSequence=[_code(*_LOSSY_COMPRESSION)])
    is_named = bool(dataset.get("SOPClassUID") and dataset.get("SOPInstanceUID"))
    if is_named:
        derivation.SourceImageSequence = [_reference(dataset)]
        derivation.SourceImageSequence[0].PurposeOfReferenceCodeSequence = [_code(*_PREDECESSORS[was_lossy])]
    if dataset.get("SharedFunctionalGroupsSequence") or dataset.get("PerFrameFunctionalGroupsSequence"):
        _mark_frames(dataset, derivation)
        if is_named and dataset.get("Modality") in _WITH_EVIDENCE:
            _add_evidence(dataset)
        if "DerivationDescription" in dataset:
            dataset.DerivationDescription = description
    else:
        dataset.update(derivation)
    dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = uid.generate_uid()


def _mark_frames(dataset: Dataset, derivation: Dataset) -> None:
    """An enhanced object says these things in functional groups. Each group is either shared or in every frame."""
    shared = list(dataset.get("SharedFunctionalGroupsSequence") or ())
    frames = list(dataset.get("PerFrameFunctionalGroupsSequence") or ())
    for groups in (*shared, *frames):
        for element in groups.iterall():
            if element.keyword == "FrameType" and element.VM > 1:
                element.value = ["DERIVED", *element.value[1:]]
    is_per_frame = not shared or any("DerivationImageSequence" in groups for groups in frames)
    for groups in frames if is_per_frame else shared:
        groups.DerivationImageSequence = [*groups.get("DerivationImageSequence", ()), derivation]


def _add_evidence(dataset: Dataset) -> None:
    series = _item(SeriesInstanceUID=dataset.get("SeriesInstanceUID"), ReferencedSOPSequence=[_reference(dataset)])
    study = _item(StudyInstanceUID=dataset.get("StudyInstanceUID"), ReferencedSeriesSequence=[series])
    dataset.SourceImageEvidenceSequence = [*dataset.get("SourceImageEvidenceSequence", ()), study]


def _reference(dataset: Dataset) -> Dataset:
    return _item(ReferencedSOPClassUID=dataset.SOPClassUID, ReferencedSOPInstanceUID=dataset.SOPInstanceUID)


def _code(value: str, meaning: str) -> Dataset:
    return _item(CodeValue=value, CodingSchemeDesignator="DCM", CodeMeaning=meaning)


def _item(**values: Any) -> Dataset:
    item = Dataset()
    for keyword, value in values.items():
        setattr(item, keyword, value)
    return item


def _values(dataset: Dataset, keyword: str) -> list[Any]:
    if keyword not in dataset or not dataset[keyword].VM:
        return []
    return list(dataset[keyword].value) if dataset[keyword].VM > 1 else [dataset[keyword].value]
