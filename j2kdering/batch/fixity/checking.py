"""Finding each fault of a collection, and the file that is to blame for it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...decoder.pairing import check_header, load_sidecar, paired_image, stages_for_codestream
from ...errors import DeringError, LimitError, NewerSidecarError, WrongSidecarError
from ...jpeg2000 import Jpeg2000Image
from ...picture import Box, Progress
from ...sidecar import UNKNOWN_FINGERPRINT, Sidecar, check_units, fingerprint, fingerprints_match
from ...support.byte_source import ByteSource
from ...support.limits import Limits
from ...support.names import sidecar_path
from ...support.threads import stream_in_threads
from ..stamps import has_content
from .holdings import Holdings

_CHANGED = "it has changed since the report was written"


class Finding(NamedTuple):
    path: Path
    text: str
    is_fault: bool = True
    """If not, it is something that could not be checked."""


class _Stray(NamedTuple):
    """A sound sidecar that does not fit the picture of its name, if there is one."""

    path: Path
    sidecar: Sidecar
    otherwise: Finding
    """What to say if it fits no other picture either."""


def verify(holdings: Holdings, limits: Limits, threads: int, progress: Progress | None) -> Iterator[Finding]:
    yield from (Finding(path, cause) for path, cause in holdings.unreadable.items())
    yield from (Finding(path, "a linked folder is not entered", False) for path in holdings.linked_folders)
    held = holdings.pictures | holdings.sidecars
    yield from (Finding(path, "it is in the report, but is missing") for path in sorted(holdings.stamps.keys() - held))
    pictures, strays = sorted(holdings.pictures), []
    for done, results in enumerate(stream_in_threads(partial(_check_pair, holdings, limits), pictures, threads), 1):
        yield from (result for result in results if isinstance(result, Finding))
        strays += [result for result in results if isinstance(result, _Stray)]
        if progress:
            progress("verifying", done, len(pictures))
    for path in sorted(holdings.sidecars - set(map(sidecar_path, pictures))):
        try:
            strays.append(_Stray(path, _sound(path, limits), Finding(path, "it is an orphan: no picture here fits it")))
        except DeringError as error:
            yield _refusal(path, error)
    yield from _placed(strays, pictures, limits)


def _check_pair(holdings: Holdings, limits: Limits, picture: Path) -> list[Finding | _Stray]:
    beside = sidecar_path(picture)
    present = [picture, beside] if beside in holdings.sidecars else [picture]
    changed = [path for path in present if path in holdings.stamps and not has_content(path, holdings.stamps[path])]
    results: dict[Path, Finding | _Stray] = {path: Finding(path, _CHANGED) for path in changed}
    sidecar = None
    if beside in present:
        try:
            sidecar = _sound(beside, limits)
        except DeringError as error:
            results[beside] = _refusal(beside, error)
    try:
        image = _open(picture, limits)
        if (embedded := image.embedded_sidecar()) is not None and not _fits(_sound(embedded, limits), image):
            results[picture] = Finding(picture, "it has changed since its sidecar was embedded")
    except DeringError as error:
        return list((results | {picture: _refusal(picture, error)}).values())
    if sidecar and picture not in results and not _fits(sidecar, image):
        otherwise = _blame(picture, image, sidecar, is_picture_sound=picture in holdings.stamps)
        results[beside] = _Stray(beside, sidecar, otherwise)
    notes = [f"it breaks the standard: {fault}" for fault in image.faults]
    if picture not in holdings.stamps and beside not in present and embedded is None:
        notes.append("it has no sidecar and is in no report, so only its structure was checked")
    return [*results.values(), *(Finding(picture, note, False) for note in notes)]


def _blame(picture: Path, image: Jpeg2000Image, sidecar: Sidecar, *, is_picture_sound: bool) -> Finding:
    """The sidecar passed its own checksum, so either the picture has changed or the two never belonged together."""
    if is_picture_sound:
        return Finding(sidecar_path(picture), "it was made for another picture")
    if _resembles(sidecar, image):
        return Finding(picture, "it has changed since its sidecar was made, and the sidecar is sound")
    return Finding(picture, "its sidecar is sound but does not fit: it is another picture's, or this one has changed")


def _resembles(sidecar: Sidecar, image: Jpeg2000Image) -> bool:
    """Say whether some of the coded data is as recorded, or else the first unit's mean levels are."""
    try:
        check_header(sidecar.header, image.info)
    except WrongSidecarError:
        return False
    boxes = list(sidecar.header.units(image.info.box))
    if any(sidecar.unit(box).digest == image.digest(box) for box in boxes):
        return True
    try:
        found = fingerprint(image.read(boxes[0]), image.info)
    except DeringError:
        return True  # What cannot be decoded is at fault, whoever's the sidecar is.
    stored = sidecar.unit(boxes[0]).fingerprint
    return stored != UNKNOWN_FINGERPRINT and fingerprints_match(stored, found, image.info.bits)


def _placed(strays: list[_Stray], pictures: Iterable[Path], limits: Limits) -> Iterator[Finding]:
    """Look each picture up by its first unit's digest, so that the time does not grow with strays times pictures."""
    firsts = [next(stray.sidecar.header.units(stray.sidecar.header.info.box)) for stray in strays]
    digests = [stray.sidecar.unit(first).digest for stray, first in zip(strays, firsts, strict=True)]
    boxes: dict[tuple[int, ...], set[Box]] = {}
    for stray, first in zip(strays, firsts, strict=True):
        boxes.setdefault(stray.sidecar.header.info.shape[:2], set()).add(first)
    owners: dict[int, Path] = {}
    for picture in pictures if strays else ():
        with suppress(DeringError):
            image = _open(picture, limits)
            owners |= {image.digest(box): picture for box in boxes.get(image.info.shape[:2], ())}
    for stray, digest in zip(strays, digests, strict=True):
        owner = owners.get(digest)
        if owner and _fits(stray.sidecar, _open(owner, limits)):
            yield Finding(stray.path, f"it belongs to {owner}, and should be called {sidecar_path(owner).name}")
        else:
            yield stray.otherwise


def _open(picture: Path, limits: Limits) -> Jpeg2000Image:
    return Jpeg2000Image(ByteSource(picture), limits, name="it")


def _sound(source: Path | bytes, limits: Limits) -> Sidecar:
    if isinstance(source, Path) and os.path.exists(source) and not source.is_file():
        raise DeringError("it is not a regular file")
    sidecar = load_sidecar(source, limits)
    check_units(sidecar)
    return sidecar


def _fits(sidecar: Sidecar, image: Jpeg2000Image) -> bool:
    try:
        fitted = paired_image(sidecar, image)
        for box in sidecar.header.units(image.info.box):
            stages_for_codestream(sidecar, fitted, box)
    except WrongSidecarError:
        return False
    return True


def _refusal(path: Path, error: DeringError) -> Finding:
    """A file that is too large or too new for us was not checked, which must not pass for sound either."""
    is_unchecked = isinstance(error, LimitError | NewerSidecarError)
    return Finding(path, f"it could not be checked: {error}" if is_unchecked else str(error))
