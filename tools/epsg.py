"""Print the lists in j2kdering/metadata/epsg.txt, from the EPSG dataset that rasterio carries."""

from __future__ import annotations

import sqlite3
import textwrap
from contextlib import closing
from itertools import groupby
from pathlib import Path

import rasterio

_GEOGRAPHIC = "SELECT code FROM geodetic_crs WHERE auth_name = 'EPSG' AND type LIKE 'geographic%'"
# Both axes of a polar system point the same way, so their names tell.
_NORTH_FIRST = """
    SELECT crs.code FROM {table} crs
    JOIN axis one ON one.coordinate_system_code = crs.coordinate_system_code AND one.coordinate_system_order = 1
    JOIN axis two ON two.coordinate_system_code = crs.coordinate_system_code AND two.coordinate_system_order = 2
    WHERE crs.auth_name = 'EPSG' AND one.auth_name = 'EPSG' AND two.auth_name = 'EPSG' AND (
        one.orientation = 'north' AND two.orientation = 'east'
        OR one.name = 'Northing' AND two.name = 'Easting' AND one.orientation LIKE '% along %'
    )
"""


def as_runs(codes: list[int]) -> str:
    runs = []
    for _, members in groupby(enumerate(sorted(codes)), key=lambda pair: pair[1] - pair[0]):
        first, *others = (code for _, code in members)
        runs.append(f"{first}-{others[-1]}" if others else str(first))
    return textwrap.fill(" ".join(runs), 120, break_on_hyphens=False)


def main() -> None:
    path = Path(rasterio.__file__).with_name("proj_data") / "proj.db"
    north_first = " UNION ".join(_NORTH_FIRST.format(table=table) for table in ("geodetic_crs", "projected_crs"))
    with closing(sqlite3.connect(path)) as database:
        (version,) = database.execute("SELECT value FROM metadata WHERE key = 'EPSG.VERSION'").fetchone()
        print(f"Made by `python -m tools.epsg` from the EPSG dataset {version}, which IOGP owns.")
        for name, query in {"geographic": _GEOGRAPHIC, "north first": north_first}.items():
            print(f"\n{name}:\n{as_runs([int(code) for (code,) in database.execute(query)])}")


if __name__ == "__main__":
    main()
