// The tile source in a bare viewer, with the means for a test to steer it and to look at its tiles.
/* global OpenSeadragon */
import { createTileSource } from "/package/dist/openseadragon.js";

import { sha256 } from "./probe.js";

const seen = { warnings: [], failures: [], pending: 0, jobs: [], instancesOnThePage: 0 };

const { instantiate } = WebAssembly;
WebAssembly.instantiate = (...given) => {
  seen.instancesOnThePage++;
  return instantiate(...given);
};

const { postMessage } = Worker.prototype;
Worker.prototype.postMessage = function (order) {
  seen.jobs.push({ kind: order.kind, region: order.job.region, reduce: order.job.reduce });
  postMessage.call(this, order);
};

let viewer;
let source;

const image = () => viewer.world.getItemAt(0);
const drawnTiles = () =>
  image()
    .getTilesToDraw()
    .map(({ tile }) => tile);
const nextFrame = () => new Promise(requestAnimationFrame);

// OpenSeadragon never clears the flag of a tile that shares its pixels with another, as wrapped ones do.
const isSwapping = () => !viewer.wrapHorizontal && drawnTiles().some((tile) => tile.processing);

async function settled() {
  const deadline = performance.now() + 60_000;
  for (let calmFrames = 0; calmFrames < 5; await nextFrame()) {
    if (performance.now() > deadline)
      throw new Error(`it does not settle: ${image().getFullyLoaded()}, ${seen.pending}`);
    const isBusy = !image().getFullyLoaded() || viewer.isAnimating() || isSwapping();
    calmFrames = isBusy || seen.pending ? 0 : calmFrames + 1;
  }
}

async function pixelsOf(tile) {
  const context = await tile.getCache().getDataAs("context2d");
  return context.getImageData(0, 0, context.canvas.width, context.canvas.height).data;
}

window.driver = {
  seen,

  async open(url, options, viewerOptions) {
    viewer = OpenSeadragon({ id: "viewer", drawer: "canvas", showNavigationControl: false, ...viewerOptions });
    source = await createTileSource(OpenSeadragon, url, options);
    source.addHandler("warning", ({ error }) => seen.warnings.push(error.code));
    source.addHandler("progress", ({ pending }) => (seen.pending = pending));
    viewer.addHandler("tile-load-failed", ({ message }) => seen.failures.push(message));
    await new Promise((resolve) => {
      viewer.addOnceHandler("open", resolve);
      viewer.open({ tileSource: source });
    });
    await settled();
  },

  settled,

  /** Puts a pixel of the picture at the window's corner, at full size. */
  jump(x, y) {
    viewer.viewport.fitBounds(image().imageToViewportRectangle(x, y, innerWidth, innerHeight), true);
  },

  async glance(corners) {
    for (const [x, y] of corners) {
      this.jump(x, y);
      for (let frame = 0; frame < 3; frame++) await nextFrame();
    }
  },

  async flip(isOn) {
    source.filtered = isOn;
    await settled();
  },

  /** The finest tiles that are drawn. */
  async tiles() {
    const level = Math.max(...drawnTiles().map((tile) => tile.level));
    const describe = async (tile) => {
      return { reduce: source.maxLevel - level, x: tile.x, y: tile.y, sha256: await sha256(await pixelsOf(tile)) };
    };
    return Promise.all(
      drawnTiles()
        .filter((tile) => tile.level === level)
        .map(describe),
    );
  },

  async firstTile() {
    return Array.from(await pixelsOf(drawnTiles()[0]));
  },

  /** Records the pixels of each full-resolution tile as it is first loaded. */
  watchLoads() {
    seen.loaded = [];
    viewer.addHandler("tile-loaded", async ({ tile }) => {
      if (tile.level !== source.maxLevel) return;
      seen.loaded.push({ reduce: 0, x: tile.x, y: tile.y, sha256: await sha256(await pixelsOf(tile)) });
    });
  },
};
