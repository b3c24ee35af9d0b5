"""Build the source package and manylinux wheels for x86-64 and aarch64, or check them. Run it on x86-64 Debian."""

from __future__ import annotations

import tempfile
from pathlib import Path

import click

from .building import ARCHITECTURES, build_sdist, build_wheel
from .checks import CHECKS
from .running import ROOT, require

folder_option = click.option(
    "--folder", type=click.Path(file_okay=False, resolve_path=True, path_type=Path), default=ROOT / "dist"
)


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@folder_option
def build(folder: Path) -> None:
    """Build the source package, and each wheel from that."""
    require({f"{name}-linux-gnu-gcc": packages for name, packages in ARCHITECTURES.items()})
    sdist = build_sdist(folder)
    click.echo(sdist)
    for architecture in ARCHITECTURES:
        click.echo(build_wheel(sdist, architecture, folder))


@main.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CHECKS)))
@folder_option
def check(names: tuple[str, ...], folder: Path) -> None:
    """Install each package in a new environment with no compiler, and run it."""
    for name in names or CHECKS:
        with tempfile.TemporaryDirectory() as work:
            click.echo(f"{name}: {CHECKS[name](folder, Path(work))}")


if __name__ == "__main__":
    main()
