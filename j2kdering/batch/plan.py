"""Which files of a folder are worked on, and what each output is called."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import DeringError
from ..files.sources import HEAD_BYTES, format_of
from ..support.byte_source import ByteSource
from ..support.flags import with_flags
from ..support.names import SIDECAR_SUFFIX
from .pages import page_suffixes

_CODED_SUFFIXES = {".jp2", ".j2k", ".j2c", ".jpc", ".jpf", ".jpx", ".jph", ".jhc"}
_OTHER_SUFFIXES = {".png", ".tif", ".tiff", ".pbm", ".pgm", ".ppm", ".pnm", ".pam", ".jpg", ".jpeg", ".bmp", ".webp"}


@dataclass(frozen=True)
class Task:
    """One file's work. Paths are absolute, since a worker may start in another folder."""

    name: str
    inputs: tuple[Path, ...]
    output: Path
    page: int | None = None
    """Where each page of the file is a task of its own."""
    confirm: bool = False
    """The output exists, and the work is done again only to see whether it is this task's."""

    @property
    def subject(self) -> dict[str, Any]:
        """The fields that say what a line of the report is about."""
        return {"file": self.name} | ({"page": self.page} if self.page else {})


@dataclass
class Plan:
    """A folder's tasks. Files are named by their path inside it."""

    tasks: list[Task] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)


def plan_conversion(
    folder: Path, output: Path, suffix: str, *, coded_only: bool, count_pages: Callable[[Path], int] | None = None
) -> Plan:
    """Plan one output with this ``suffix`` for each picture, or each of its pages, in a tree like the folder's."""
    folder, output = folder.resolve(), output.resolve()
    if _place(output) == _place(folder):
        raise DeringError("the output folder must differ from the input folder, or outputs would be taken for inputs")
    plan = Plan()
    pages: list[tuple[Path, int | None, Path]] = []
    for name in _pictures(folder, output, plan, coded_only=coded_only):
        try:
            count = count_pages(folder / name) if count_pages else 1
        except DeringError as error:
            plan.refused[name.as_posix()] = with_flags(error)
            continue
        numbered = ((name, page, name.with_stem(name.stem + added)) for page, added in page_suffixes(count).items())
        pages += numbered if count > 1 else [(name, None, name)]
    targets = _output_names([called for _, _, called in pages], suffix)
    for (name, page, _), target in zip(pages, targets, strict=True):
        plan.tasks.append(Task(name.as_posix(), (folder / name,), output / target, page))
    return _sparing_inputs(plan)


def plan_attachment(originals: Path, pictures: Path, output: Path, suffix: str) -> Plan:
    """Pair each JPEG 2000 picture with the original of its name, and add ``suffix`` to name the output."""
    originals, pictures, output = originals.resolve(), pictures.resolve(), output.resolve()
    plan = Plan()
    coded = _pictures(pictures, output, plan, coded_only=True, also_skip=originals)
    taken = {pictures / name for name in coded}
    candidates = defaultdict(list)
    for name in _pictures(originals, output, Plan(), coded_only=False):
        if originals / name not in taken:
            for key in {name, name.with_suffix("")}:
                candidates[key].append(name)
    for name in coded:
        stem = name.with_suffix("")
        found = [stem] if stem in candidates[stem] else candidates[stem]
        if len(found) == 1:
            plan.tasks.append(
                Task(name.as_posix(), (originals / found[0], pictures / name), output / f"{name}{suffix}")
            )
        elif found:
            plan.refused[name.as_posix()] = f"its original could be any of {', '.join(map(str, found))}"
        else:
            plan.refused[name.as_posix()] = f"no original is called {stem}.*"
    plan.ignored = [name for name in plan.ignored if originals != pictures or Path(name) not in candidates]
    return _sparing_inputs(plan)


def _pictures(folder: Path, output: Path, plan: Plan, *, coded_only: bool, also_skip: Path | None = None) -> list[Path]:
    """List the pictures under ``folder``, and note the other files in ``plan``."""
    names = []
    for path in _walk(folder, {output, also_skip}, plan):
        if is_picture(path, coded_only=coded_only):
            names.append(path.relative_to(folder))
        else:
            plan.ignored.append(path.relative_to(folder).as_posix())
    return names


def _walk(folder: Path, skipped: set[Path | None], plan: Plan) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        plan.refused[Path(error.filename).relative_to(folder).as_posix()] = f"cannot list it: {error.strerror}"

    for parent, folders, files in os.walk(folder, onerror=unreadable):
        here = Path(parent)
        folders[:] = sorted(name for name in folders if not name.startswith(".") and here / name not in skipped)
        # A linked folder could lead in a circle, so it is not entered; the report shows that it was left.
        linked = [name for name in folders if Path(os.path.realpath(here / name)) != here / name]  # Or a junction.
        plan.ignored += [(here / name).relative_to(folder).as_posix() for name in linked]
        folders[:] = [name for name in folders if name not in linked]
        yield from (
            here / name for name in sorted(files) if not name.startswith(".") and not name.endswith(SIDECAR_SUFFIX)
        )


def is_picture(path: Path, *, coded_only: bool) -> bool:
    """A picture's name counts as well as its content, so that a ruined one fails instead of being passed over."""
    if os.path.exists(path) and not os.path.isfile(path):  # Reading a pipe would wait for ever.
        return False
    suffix = path.suffix.lower()
    if suffix in _CODED_SUFFIXES or (suffix in _OTHER_SUFFIXES and not coded_only):
        return True
    try:
        kind = format_of(ByteSource(path).head(HEAD_BYTES))
    except DeringError:
        return True
    return kind == "JPEG 2000" if coded_only else kind is not None


def _output_names(names: list[Path], suffix: str) -> Iterator[str]:
    """Replace each suffix, or where outputs would then clash (``a.png`` and ``a.tif``) add to it.

    Names that differ only in case clash too, since they do on many disks.
    """
    claims = Counter(key for name in names for key in {str(name).casefold(), str(name.with_suffix("")).casefold()})
    used: set[str] = set()
    for name in names:
        short = str(name.with_suffix(""))
        stem, copy = short if claims[short.casefold()] == 1 else str(name), 1
        while stem.casefold() in used:
            copy += 1
            stem = f"{name}.{copy}"
        used.add(stem.casefold())
        yield stem + suffix


def _place(path: Path) -> tuple[str, int | None]:
    """Return what two spellings of a path have in common, on a disk that ignores case as on one that does not."""
    real = os.path.realpath(path)
    return (real.casefold(), os.stat(real).st_ino) if os.path.exists(real) else (real, None)


def _sparing_inputs(plan: Plan) -> Plan:
    inputs = {_place(path) for task in plan.tasks for path in task.inputs}
    for task in plan.tasks:
        if _place(task.output) in inputs:
            plan.refused[task.name] = f"its output, {task.output}, is an input, and inputs are never overwritten"
    plan.tasks = [task for task in plan.tasks if task.name not in plan.refused]
    return plan
