/** The demo page. Names and messages go into it only as `textContent`. */
import { createTileSource, type DeringTileSource, type TileOptions } from "j2kdering/openseadragon";
import type Library from "openseadragon";

declare const OpenSeadragon: typeof Library;

const SAMPLE = "sample.jp2";
const COLOUR_NAMES = { grey: "grey", rgb: "RGB", xyz: "XYZ", cmyk: "CMYK", bands: "bands" };

function element(id: string): HTMLElement {
  return document.getElementById(id) as HTMLElement;
}

const url = element("url") as HTMLInputElement;
const files = element("files") as HTMLInputElement;
const plainButton = element("plain") as HTMLButtonElement;
const filteredButton = element("filtered") as HTMLButtonElement;

const viewer = OpenSeadragon({
  id: "viewer",
  drawer: "canvas",
  showNavigationControl: false,
  maxZoomPixelRatio: 8,
  minZoomImageRatio: 0.5,
  animationTime: 0.4,
});

let source: DeringTileSource | undefined;
let opening = new AbortController();
let pending = 0;

function drawnLevels(): number[] {
  const drawn = viewer.world.getItemCount() ? viewer.world.getItemAt(0).getTilesToDraw() : [];
  return drawn.map(({ tile }) => tile.level);
}

/** The finest level that is drawn covers the others. */
function showsAFilteredLevel(shown: DeringTileSource): boolean {
  return shown.filtersLevel(Math.max(...drawnLevels()));
}

function statusOf(shown: DeringTileSource): string {
  if (!shown.hasSidecar) return "Plain: there is no sidecar to apply.";
  if (!shown.filtered) return "Plain, as any reader shows it.";
  if (!drawnLevels().length) return "Opening…";
  if (!showsAFilteredLevel(shown)) return "Plain: the sidecar has no filters for this size. Zoom in.";
  if (element("warning").textContent) return "Plain in part or in whole.";
  return pending ? "Filtering…" : "De-ringed.";
}

function update(): void {
  const isFiltered = source !== undefined && source.filtered && showsAFilteredLevel(source);
  plainButton.disabled = filteredButton.disabled = !source?.hasSidecar;
  const hasFailed = Boolean(element("warning").textContent);
  plainButton.ariaPressed = String(!isFiltered);
  filteredButton.ariaPressed = isFiltered && (pending > 0 || hasFailed) ? "mixed" : String(isFiltered);
  const status = source && statusOf(source);
  // A screen reader speaks every change, so the same words are not written twice.
  if (status && element("status").textContent !== status) element("status").textContent = status;
}

function warn(message: string): void {
  element("warning").textContent = message;
  update();
}

function clear(name: string): void {
  opening.abort();
  opening = new AbortController();
  viewer.close();
  source = undefined;
  pending = 0;
  element("name").textContent = name;
  element("facts").textContent = element("status").textContent = element("warning").textContent = "";
  update();
}

async function show(name: string, input: string | File, options: TileOptions = {}): Promise<void> {
  clear(name);
  const { signal } = opening;
  element("status").textContent = "Opening…";
  try {
    const opened = await createTileSource(OpenSeadragon, input, { ...options, signal });
    if (signal.aborted) return;
    source = opened;
  } catch (error) {
    if (signal.aborted) return;
    element("status").textContent = "";
    warn(`It cannot be opened: ${(error as Error).message}.`);
    return;
  }
  const { width, height, bits, colour } = source.info;
  element("facts").textContent = `${width} × ${height}, ${bits}-bit ${COLOUR_NAMES[colour]}`;
  source.addHandler("warning", ({ error }) => warn(`Left plain: ${error.message}.`));
  source.addHandler("progress", (event) => {
    pending = event.pending;
    update();
  });
  viewer.open({ tileSource: source });
  update();
}

function showFiles(given: FileList | null | undefined): void {
  const all = Array.from(given ?? []);
  const sidecars = all.filter((file) => file.name.endsWith(".dering"));
  const picture = all.find((file) => !sidecars.includes(file));
  const sidecar = sidecars.find((file) => file.name === `${picture?.name ?? ""}.dering`) ?? sidecars.at(0);
  if (picture) void show(picture.name, picture, { sidecar });
  else if (sidecar) warn("A sidecar needs its picture: give both at once.");
}

function setFiltered(isOn: boolean): void {
  if (source) source.filtered = isOn;
  update();
}

/** In the screen's own pixels. */
function zoomTo(scale: number): void {
  if (!viewer.world.getItemCount()) return;
  viewer.viewport.zoomTo(viewer.viewport.imageToViewportZoom(scale / devicePixelRatio));
  viewer.viewport.applyConstraints();
}

element("address").addEventListener("submit", (event) => {
  event.preventDefault();
  history.replaceState(null, "", `?${new URLSearchParams({ url: url.value }).toString()}`);
  void show(url.value, url.value);
});
element("choose").addEventListener("click", () => files.click());
files.addEventListener("change", () => {
  showFiles(files.files);
  files.value = "";
});
addEventListener("dragover", (event) => {
  event.preventDefault();
  document.body.classList.add("dragging");
});
addEventListener("dragleave", () => document.body.classList.remove("dragging"));
addEventListener("drop", (event) => {
  event.preventDefault();
  document.body.classList.remove("dragging");
  showFiles(event.dataTransfer?.files);
});

plainButton.addEventListener("click", () => setFiltered(false));
filteredButton.addEventListener("click", () => setFiltered(true));
element("fit").addEventListener("click", () => viewer.viewport.goHome());
element("actual").addEventListener("click", () => zoomTo(1));
element("close").addEventListener("click", () => zoomTo(3));
addEventListener("keydown", ({ key, target, ctrlKey, metaKey }) => {
  if (key.toLowerCase() === "f" && target !== url && !ctrlKey && !metaKey) setFiltered(!source?.filtered);
});
// OpenSeadragon's own F mirrors the picture.
viewer.addHandler("canvas-key", (event) => {
  if (event.originalEvent.key.toLowerCase() === "f") event.preventDefaultAction = true;
});
viewer.addHandler("update-viewport", update);
viewer.addHandler("tile-load-failed", ({ message }) => warn(`A part cannot be shown: ${message}.`));

url.value = new URLSearchParams(location.search).get("url") ?? "";
void show(url.value || SAMPLE, url.value || SAMPLE);
