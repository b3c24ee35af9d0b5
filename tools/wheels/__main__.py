"""Build the source package and every platform's wheel, or check them. Run it on x86-64 Linux."""

from __future__ import annotations

import tempfile
from pathlib import Path

import click

from .building import build_sdist, build_wheel
from .checks import CHECKS
from .platforms import PLATFORMS
from .running import ROOT

folder_option = click.option(
    "--folder", type=click.Path(file_okay=False, resolve_path=True, path_type=Path), default=ROOT / "dist"
)


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("names", nargs=-1, type=click.Choice(list(PLATFORMS)))
@folder_option
def build(names: tuple[str, ...], folder: Path) -> None:
    """Build the source package, and each wheel from that."""
    sdist = build_sdist(folder)
    click.echo(sdist)
    for name in names or PLATFORMS:
        click.echo(build_wheel(sdist, PLATFORMS[name], folder))


@main.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CHECKS)))
@folder_option
def check(names: tuple[str, ...], folder: Path) -> None:
    """Install each package in a new environment with no compiler, and run it. Those for macOS are only read."""
    for name in names or CHECKS:
        with tempfile.TemporaryDirectory() as work:
            click.echo(f"{name}: {CHECKS[name](folder, Path(work))}")


if __name__ == "__main__":
    main()
