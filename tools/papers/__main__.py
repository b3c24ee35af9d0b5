"""Print the figures of docs/quality.md and docs/deblock.md."""

from __future__ import annotations

from pathlib import Path

import click

from . import checks

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_CHECKS = ("deblock", "grid", "ringing", "circles", "speed")


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(_CHECKS))
@click.option("--photographs", type=_FOLDER, help="A folder of PNG photographs, such as the Kodak suite.")
@click.option("--classic", type=_FOLDER, help="A folder with the grey lena.png and peppers.png of Hu's table.")
def main(names: tuple[str, ...], photographs: Path | None, classic: Path | None) -> None:
    """Run the named checks, or all. Those on photographs are left out where no folder is given."""
    pictures = sorted(photographs.glob("*.png")) if photographs else []
    if photographs and not pictures:
        raise click.UsageError(f"{photographs} holds no PNG")
    runs = {
        "deblock": lambda: checks.deblocking(pictures, classic),
        "grid": lambda: checks.grids(pictures),
        "ringing": lambda: checks.ringing(pictures),
        "circles": checks.circles,
        "speed": checks.speed,
    }
    for name in names or _CHECKS:
        click.echo(f"{name}:")
        for line in runs[name]():
            click.echo(f"  {line}")


if __name__ == "__main__":
    main()
