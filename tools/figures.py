"""Draw the README's rate-distortion plot: python -m tools.figures BENCHMARK_JSON FOLDER_NAME OUTPUT."""

from __future__ import annotations

import json
from pathlib import Path

import click
from matplotlib.figure import Figure

LINES = {
    "AVIF 4:4:4": ("AVIF 4:4:4", "#999999", ":"),
    "auto": ("j2kdering with its sidecar", "#0a62c7", "-"),
    "any reader": ("j2kdering in any reader", "#1c9b77", "-"),
    "OpenJPEG": ("OpenJPEG", "#222222", "-"),
}


@click.command()
@click.argument("record", type=click.Path(exists=True, path_type=Path))
@click.argument("folder")
@click.argument("output", type=click.Path(path_type=Path))
def main(record: Path, folder: str, output: Path) -> None:
    """Plot the mean PSNR and net gain that the benchmark's --json RECORD holds for FOLDER."""
    rows = [row for row in json.loads(record.read_text())[f"gains: {folder}"] if row["bpp"] != "low"]
    plain = {row["bpp"]: row["psnr"] for row in rows if row["method"] == "OpenJPEG"}
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    curves, gains = figure.subplots(1, 2)
    for method, (label, colour, dashes) in LINES.items():
        net = {row["bpp"]: row.get("net", 0) for row in rows if row["method"] == method}
        style = {"color": colour, "linestyle": dashes, "marker": "o", "markersize": 3.5}
        curves.plot(list(net), [plain[bpp] + gain for bpp, gain in net.items()], label=label, **style)
        gains.plot(list(net), list(net.values()), **style)
    for axes, label in ((curves, "mean PSNR, dB"), (gains, "net gain over OpenJPEG, dB")):
        axes.set(xscale="log", xlabel="bits per pixel, sidecar included", ylabel=label)
        axes.set_xticks(list(plain), [f"{bpp:g}" for bpp in plain])
        axes.minorticks_off()
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    curves.legend(frameon=False, fontsize=9)
    figure.savefig(output, dpi=130)


if __name__ == "__main__":
    main()
