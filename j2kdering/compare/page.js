// The viewer. One view (a centre and a scale) serves every pane, which is what links their zoom.
// Lengths are in device pixels, so that at a whole scale every sample is the same size on the screen.

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

const { region, versions, final, squares, layers } = JSON.parse(byId("data").textContent);
const [stage, canvas, wipe, controls] = ["stage", "canvas", "wipe", "controls"].map(byId);
const sides = [byId("left"), byId("right")];
const pen = canvas.getContext("2d");
const STEPS = [1 / 16, 1 / 8, 1 / 4, 1 / 2, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64];

const view = { x: region.width / 2, y: region.height / 2, scale: 1, fitted: false, split: 0.5 };
const chosen = (name) => controls.elements[name].value;

const images = Object.fromEntries(await Promise.all(Object.entries(layers).map(([name, url]) =>
  new Promise((resolve) => {
    const image = new Image();
    image.onload = () => resolve([name, image]);
    image.src = url;
  }))));

// Geometry

/** Each pane shows a version in a frame, and is cut to the columns from `from` to `to`. */
function panes() {
  const { width, height } = canvas;
  if (chosen("layout") === "wipe") {
    const cuts = [0, Math.round(view.split * width), width];
    return sides.map(({ value }, i) => ({ key: value, x: 0, y: 0, width, height, from: cuts[i], to: cuts[i + 1] }));
  }
  const half = { width: Math.floor(width / 2) - 1, height: Math.floor(height / 2) - 1 };
  return Object.keys(versions).map((key, i) => {
    const [x, y] = [(i % 2) * (width - half.width), (i >> 1) * (height - half.height)];
    return { key, x, y, ...half, from: x, to: x + half.width };
  });
}

function fitScale() {
  const [{ width, height }] = panes();
  const scale = Math.min(width / region.width, height / region.height, STEPS.at(-1));
  return scale < 1 ? scale : Math.floor(scale);
}

/** Where an event lies, from the centre of the pane under it. */
function offset({ clientX, clientY }) {
  const bounds = canvas.getBoundingClientRect();
  const [x, y] = [(clientX - bounds.left) * devicePixelRatio, (clientY - bounds.top) * devicePixelRatio];
  const pane = panes().findLast((each) => x >= each.x && y >= each.y) ?? panes()[0];
  return { x: x - pane.x - pane.width / 2, y: y - pane.y - pane.height / 2 };
}

function zoomTo(wanted, about = { x: 0, y: 0 }) {
  const scale = clamp(wanted, Math.min(fitScale(), 1), STEPS.at(-1));
  view.x += about.x / view.scale - about.x / scale;
  view.y += about.y / view.scale - about.y / scale;
  view.scale = scale;
  view.fitted = scale === fitScale();
  update();
}

function zoomStep(direction, about) {
  const next = direction > 0 ? STEPS.find((step) => step > view.scale) : STEPS.findLast((step) => step < view.scale);
  zoomTo(next ?? view.scale, about);
}

function pan(across, down) {
  view.x += across / view.scale;
  view.y += down / view.scale;
  update();
}

function moveWipe(split) {
  view.split = clamp(split, 0, 1);
  update();
}

// Drawing

function drawPartition(left, top, pane) {
  const { scale } = view;
  const [right, bottom] = [region.width, region.height].map((side) => Math.round(side * scale));
  pen.beginPath();
  pen.rect(left, top, right, bottom);
  pen.clip();
  pen.fillStyle = "#0005";
  pen.fill();
  pen.fillStyle = "#ffe14d";
  for (const [column, row, side] of squares) {
    const [x, y, size] = [left + Math.round(column * scale), top + Math.round(row * scale), Math.ceil(side * scale)];
    if (x > pane.to || x + size < pane.from || y > pane.y + pane.height || y + size < pane.y) continue;
    pen.fillRect(x, y, size, 1);
    pen.fillRect(x, y, 1, size);
  }
  pen.fillRect(left, top + bottom - 1, right, 1);
  pen.fillRect(left + right - 1, top, 1, bottom);
}

function drawPane(pane) {
  const overlay = chosen("overlay");
  const left = Math.round(pane.x + pane.width / 2 - view.x * view.scale);
  const top = Math.round(pane.y + pane.height / 2 - view.y * view.scale);
  // The sidecar's blocks belong to the de-ringed version and its source; the plain baseline has none.
  const hasBlocks = pane.key === "deringed" || pane.key === "unfiltered";
  const above = overlay === "filter" ? hasBlocks && images.filter : images[`${overlay}-${pane.key}`];
  pen.save();
  pen.beginPath();
  pen.rect(pane.from, pane.y, pane.to - pane.from, pane.height);
  pen.clip();
  pen.imageSmoothingEnabled = view.scale < 1;
  pen.imageSmoothingQuality = "high";
  for (const image of [images[pane.key], above].filter(Boolean)) {
    pen.drawImage(image, left, top, region.width * view.scale, region.height * view.scale);
  }
  if (overlay === "partition" && hasBlocks) drawPartition(left, top, pane);
  pen.restore();
}

function keepInView() {
  if (view.fitted) view.scale = fitScale();
  const [pane] = panes();
  for (const [axis, side] of [["x", "width"], ["y", "height"]]) {
    const reach = Math.min(pane[side] / view.scale, region[side]) / 2;
    view[axis] = clamp(view[axis], reach, region[side] - reach);
  }
}

function update() {
  keepInView();
  stage.dataset.layout = chosen("layout");
  stage.classList.toggle("zoomed", view.scale > fitScale());
  wipe.style.left = `${100 * view.split}%`;
  wipe.setAttribute("aria-valuenow", Math.round(100 * view.split));
  byId("zoom").value = `${Math.round(100 * view.scale)}%`;
  for (const side of sides) side.nextElementSibling.textContent = versions[side.value].figures;
  for (const legend of document.querySelectorAll("[data-overlay]")) {
    legend.hidden = legend.dataset.overlay !== chosen("overlay");
  }
  pen.clearRect(0, 0, canvas.width, canvas.height);
  panes().forEach(drawPane);
}

function showPosition(event) {
  const at = offset(event);
  const [x, y] = [Math.floor(view.x + at.x / view.scale), Math.floor(view.y + at.y / view.scale)];
  byId("position").hidden = x < 0 || y < 0 || x >= region.width || y >= region.height;
  byId("position").textContent = `${region.x + x}, ${region.y + y}`;
}

// Pointer, touch and keyboard

const pointers = new Map();
const distance = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);

canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event);
});
canvas.addEventListener("pointermove", (event) => {
  const before = pointers.get(event.pointerId);
  if (before) {
    pointers.set(event.pointerId, event);
    const share = devicePixelRatio / pointers.size;
    pan((before.clientX - event.clientX) * share, (before.clientY - event.clientY) * share);
    const other = [...pointers.values()].find((each) => each !== event);
    if (other && distance(before, other)) {
      const middle = { clientX: (event.clientX + other.clientX) / 2, clientY: (event.clientY + other.clientY) / 2 };
      zoomTo((view.scale * distance(event, other)) / distance(before, other), offset(middle));
    }
  }
  showPosition(event);
});
canvas.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
canvas.addEventListener("pointerleave", () => (byId("position").hidden = true));
canvas.addEventListener("dblclick", (event) => zoomTo(view.scale * (event.shiftKey ? 0.5 : 2), offset(event)));

let turned = 0;
stage.addEventListener("wheel", (event) => {
  if (event.deltaY > 0 && view.scale <= fitScale() && !event.ctrlKey) return; // Nothing to zoom out of: scroll on.
  event.preventDefault();
  // A trackpad sends many small turns, and its pinch comes as a wheel with Ctrl.
  turned += event.deltaY * (event.deltaMode ? 30 : event.ctrlKey ? 4 : 1);
  if (Math.abs(turned) < 50) return;
  zoomStep(-turned, offset(event));
  turned = 0;
}, { passive: false });

wipe.addEventListener("pointerdown", (event) => wipe.setPointerCapture(event.pointerId));
wipe.addEventListener("pointermove", (event) => {
  const { left, width } = canvas.getBoundingClientRect();
  if (wipe.hasPointerCapture(event.pointerId)) moveWipe((event.clientX - left) / width);
});

function swapSides() {
  [sides[0].value, sides[1].value] = [sides[1].value, sides[0].value];
  update();
}

function bindKeys(element, actions) {
  element.addEventListener("keydown", (event) => {
    const action = actions[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
    event.preventDefault();
    action();
  });
}

const STRIDE = 64;
const fit = () => zoomTo(fitScale());
bindKeys(canvas, {
  ArrowLeft: () => pan(-STRIDE, 0), ArrowRight: () => pan(STRIDE, 0),
  ArrowUp: () => pan(0, -STRIDE), ArrowDown: () => pan(0, STRIDE),
});
bindKeys(wipe, {
  ArrowLeft: () => moveWipe(view.split - 0.02), ArrowRight: () => moveWipe(view.split + 0.02),
  Home: () => moveWipe(0), End: () => moveWipe(1),
});
bindKeys(document.body, {
  "+": () => zoomStep(1), "=": () => zoomStep(1), "-": () => zoomStep(-1),
  0: fit, 1: () => zoomTo(1), x: swapSides, X: swapSides,
});
byId("zoom-in").addEventListener("click", () => zoomStep(1));
byId("zoom-out").addEventListener("click", () => zoomStep(-1));
byId("fit").addEventListener("click", fit);
document.addEventListener("change", update);

// Start

for (const [key, { title, figures }] of Object.entries(versions)) {
  for (const side of sides) side.add(new Option(title, key));
  const tag = Object.assign(document.createElement("span"), { className: "tag", textContent: title });
  tag.append(Object.assign(document.createElement("small"), { textContent: figures }));
  byId("quarters").append(tag);
}
[sides[0].value, sides[1].value] = ["plain", final];

function resize() {
  const { width, height } = canvas.getBoundingClientRect();
  [canvas.width, canvas.height] = [width, height].map((side) => Math.max(Math.round(side * devicePixelRatio), 8));
  update();
}
resize();
// Ringing is lost in a reduced picture, so start with whole pixels, enough of them to fill the width.
zoomTo(Math.max(Math.round(devicePixelRatio), Math.min(Math.round(canvas.width / region.width), 8), 1));
new ResizeObserver(resize).observe(canvas);
stage.dataset.ready = "";
