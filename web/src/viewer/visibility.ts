/** Which of OpenSeadragon's tiles are on the screen. */
import type OpenSeadragon from "openseadragon";

/** Each time a viewer works out what to show, it touches every tile that it wants, loaded or not, with one time. */
export function onScreen(tiles: Iterable<OpenSeadragon.Tile>): Set<OpenSeadragon.Tile> {
  const latest = new Map<OpenSeadragon.TiledImage | null, number>();
  const candidates = [...tiles];
  for (const image of new Set(candidates.map((tile) => tile.tiledImage))) {
    const drawn = image?.getTilesToDraw().map(({ tile }) => tile) ?? [];
    const own = candidates.filter((tile) => tile.tiledImage === image);
    latest.set(
      image,
      [...drawn, ...own].reduce((time, tile) => Math.max(time, tile.lastTouchTime), 0),
    );
  }
  return new Set(candidates.filter((tile) => tile.tiledImage && tile.lastTouchTime === latest.get(tile.tiledImage)));
}
