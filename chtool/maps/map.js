// A gesture only moves pictures that are already drawn, so it costs the same for any network.
// When it pauses, a sharp picture is drawn off screen, a few milliseconds at a time.
"use strict";

const INK = "#1f2630";
const EARTH_RADIUS_M = 6371008.8;
const FILL_OPACITY = 0.5;
const MAX_SCALE = 8; // pixels per unit
const MAX_LABELS = 40;
const POINTS_PER_STROKE = 400;
const SLICE_MS = 8;
const PAUSE_MS = 80;

const element = (id) => document.getElementById(id);
const data = JSON.parse(element("data").textContent);
const canvas = element("map");
let layers = data.layers.map(decodeLayer);
const world = layers.map((layer) => layer.box).reduce(joinBoxes, data.focus);

let view; // the map point (x, y) at the top left, and the scale
let homeView; // until the user leaves it, it follows the size of the window
let overview; // a picture of the whole network, to fill the edges during a gesture
let sharp; // the last picture of a view
let drawingTimer;
let frameRequest;
let overlay; // draws what a further script adds, below the markers
let updateLayers; // with which a further script replaces the layers before a view is drawn
let moves = 0;

// Geometry. A box is [left, top, right, bottom].

function unpack(base64) {
  const bytes = atob(base64);
  const integers = new Int32Array(bytes.length);
  let count = 0;
  for (let i = 0, value = 0, shift = 0; i < bytes.length; i++) {
    const byte = bytes.charCodeAt(i);
    value |= (byte & 127) << shift;
    shift += 7;
    if (byte < 128) {
      integers[count++] = (value >>> 1) ^ -(value & 1);
      value = shift = 0;
    }
  }
  return integers.slice(0, count);
}

function decodeLayer({ sizes, steps, ...style }) {
  const xy = unpack(steps);
  for (let i = 2; i < xy.length; i++) xy[i] += xy[i - 2];
  let end = 0;
  const lines = Array.from(unpack(sizes), (size) => {
    const start = end;
    end += 2 * size;
    return { start, end, box: boxOf(xy, start, end) };
  });
  return { ...style, xy, lines, box: boxOf(xy, 0, xy.length) };
}

function boxOf(xy, start, end) {
  const box = [xy[start], xy[start + 1], xy[start], xy[start + 1]];
  for (let i = start; i < end; i++) {
    box[i & 1] = Math.min(box[i & 1], xy[i]);
    box[2 + (i & 1)] = Math.max(box[2 + (i & 1)], xy[i]);
  }
  return box;
}

function joinBoxes(a, b) {
  return a.map((side, i) => (i < 2 ? Math.min : Math.max)(side, b[i]));
}

function viewOf([left, top, right, bottom]) {
  const fit = 0.9 * Math.min(innerWidth / (right - left + 1), innerHeight / (bottom - top + 1));
  const scale = Math.min(fit, MAX_SCALE / 4);
  const x = (left + right - innerWidth / scale) / 2;
  return { x, y: (top + bottom - innerHeight / scale) / 2, scale };
}

// Drawing

function sized(surface, options) {
  const [width, height] = [innerWidth, innerHeight].map((size) => Math.max(1, size));
  const pixels = [width, height].map((size) => Math.ceil(size * devicePixelRatio));
  if (surface.width !== pixels[0]) surface.width = pixels[0];
  if (surface.height !== pixels[1]) surface.height = pixels[1];
  const pen = surface.getContext("2d", options);
  pen.setTransform(pixels[0] / width, 0, 0, pixels[1] / height, 0, 0);
  pen.fillStyle = data.paper;
  pen.fillRect(0, 0, width, height);
  return pen;
}

// Yields whenever it may be interrupted, and returns the picture.
function* drawPicture(at) {
  const picture = { ...at, width: innerWidth, height: innerHeight };
  picture.image = document.createElement("canvas");
  const pen = sized(picture.image, { willReadFrequently: true });
  pen.lineCap = pen.lineJoin = "round";
  for (const layer of layers) {
    const isTooFine = metresPerPixel(at) > (layer.maxPixelMetres ?? Infinity);
    if (!isTooFine) yield* drawLayer(pen, layer, picture);
  }
  return picture;
}

function* drawLayer(pen, { xy, lines, colour, width, filled, dashed, opaque }, at) {
  const bleed = 10 / at.scale;
  const [left, right] = [at.x - bleed, at.x + at.width / at.scale + bleed];
  const [top, bottom] = [at.y - bleed, at.y + at.height / at.scale + bleed];
  const widening = filled ? 0 : Math.min(2, 5 * at.scale);
  pen.strokeStyle = pen.fillStyle = colour;
  pen.lineWidth = width + widening;
  pen.setLineDash(dashed ? [2, 2.5 * pen.lineWidth] : []);
  pen.beginPath();
  let points = 0;
  for (const { start, end, box } of lines) {
    if (box[2] < left || box[0] > right || box[3] < top || box[1] > bottom) continue;
    points += trace(pen, xy, start, end, at);
    if (points > POINTS_PER_STROKE && !filled) {
      pen.stroke();
      pen.beginPath();
      points = 0;
      yield pen;
    }
  }
  if (filled) {
    pen.globalAlpha = opaque ? 1 : FILL_OPACITY;
    pen.fill("evenodd");
    pen.globalAlpha = 1;
  }
  pen.stroke();
  yield pen;
}

// Adds a line to the path, without its detail under a pixel. Returns the points added.
function trace(pen, xy, start, end, { x, y, scale }) {
  pen.moveTo((xy[start] - x) * scale, (xy[start + 1] - y) * scale);
  let count = 1;
  for (let i = start + 2, last = start; i < end; i += 2) {
    const gap = Math.abs(xy[i] - xy[last]) + Math.abs(xy[i + 1] - xy[last + 1]);
    if (gap * scale < 1.5 && i < end - 2) continue;
    pen.lineTo((xy[i] - x) * scale, (xy[i + 1] - y) * scale);
    last = i;
    count++;
  }
  return count;
}

function* refresh() {
  sharp = yield* drawPicture(view);
  show();
  // Layers that follow the view hold the whole network only while all of it is in view.
  if (!updateLayers) overview ??= yield* drawPicture(viewOf(world));
  else if (view === homeView) overview = sharp;
  canvas.setAttribute("aria-busy", "false");
}

async function redraw() {
  const move = moves;
  await updateLayers?.();
  if (move === moves) runInSlices(refresh());
}

function runInSlices(work) {
  const deadline = performance.now() + SLICE_MS;
  do {
    const { done, value: pen } = work.next();
    if (done) return;
    pen.getImageData(0, 0, 1, 1); // or the browser would save up all the strokes for one long stall
  } while (performance.now() < deadline);
  drawingTimer = setTimeout(runInSlices, 0, work);
}

function show() {
  const pen = sized(canvas);
  for (const { image, x, y, scale, width, height } of [overview, sharp].filter(Boolean)) {
    const zoom = view.scale / scale;
    pen.drawImage(image, ...onScreen(x, y), width * zoom, height * zoom);
  }
  overlay?.(pen);
  showMarkers(pen);
  showScale();
}

function onScreen(x, y) {
  return [(x - view.x) * view.scale, (y - view.y) * view.scale];
}

function showMarkers(pen) {
  const visible = data.markers
    .map((marker) => [marker, ...onScreen(marker.x, marker.y)])
    .filter(([, x, y]) => x >= 0 && x <= innerWidth && y >= 0 && y <= innerHeight);
  const few = visible.length <= MAX_LABELS;
  Object.assign(pen, { font: "600 13px system-ui, sans-serif", strokeStyle: "#fff" });
  Object.assign(pen, { lineJoin: "round", lineWidth: 4 });
  for (const [{ label, colour }, x, y] of visible) {
    // Rings of white and of ink set a marker off from streets of its own colour.
    const radii = few ? [10, 8, 6] : [7.5, 5.5, 3.5];
    ["#fff", INK, colour].forEach((fill, ring) => {
      pen.beginPath();
      pen.arc(x, y, radii[ring], 0, 2 * Math.PI);
      pen.fillStyle = fill;
      pen.fill();
    });
    if (!few) continue;
    pen.fillStyle = INK;
    pen.strokeText(label, x + 14, y + 4);
    pen.fillText(label, x + 14, y + 4);
  }
}

function metresPerPixel({ y, scale }) {
  const middle = (y + innerHeight / 2 / scale) / data.unitsPerRadian;
  return EARTH_RADIUS_M / Math.cosh(middle) / data.unitsPerRadian / scale;
}

function showScale() {
  const perPixel = metresPerPixel(view);
  const decade = 10 ** Math.floor(Math.log10(140 * perPixel));
  const metres = decade * ([5, 2].find((step) => step * decade <= 140 * perPixel) ?? 1);
  element("scale").style.width = `${metres / perPixel}px`;
  element("scale").textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
}

// Moving

function moveTo(next) {
  view = next;
  if (!(view.scale > 0)) return; // a hidden frame has no size yet
  canvas.setAttribute("aria-busy", "true");
  cancelAnimationFrame(frameRequest);
  frameRequest = requestAnimationFrame(show);
  clearTimeout(drawingTimer);
  moves++;
  drawingTimer = setTimeout(redraw, sharp ? PAUSE_MS : 0);
}

function pan(dx, dy) {
  moveTo({ ...view, x: view.x - dx / view.scale, y: view.y - dy / view.scale });
}

function zoom(factor, x = innerWidth / 2, y = innerHeight / 2) {
  const scale = Math.min(Math.max(view.scale * factor, viewOf(world).scale / 4), MAX_SCALE);
  const shift = 1 / view.scale - 1 / scale;
  moveTo({ x: view.x + x * shift, y: view.y + y * shift, scale });
}

const home = () => moveTo((homeView = viewOf(data.focus)));
const pointers = new Map();

canvas.onpointerdown = (event) => event.button || pointers.set(event.pointerId, event);
onpointerup = onpointercancel = (event) => pointers.delete(event.pointerId);
onpointermove = (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  const other = [...pointers.values()].find((pointer) => pointer !== last);
  pointers.set(event.pointerId, event);
  pan((event.x - last.x) / pointers.size, (event.y - last.y) / pointers.size);
  if (other) {
    const span = ({ x, y }) => Math.max(1, Math.hypot(x - other.x, y - other.y));
    zoom(span(event) / span(last), (event.x + other.x) / 2, (event.y + other.y) / 2);
  }
};
canvas.ondblclick = (event) => zoom(2, event.x, event.y);
canvas.onwheel = (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoom(2 ** (-pixels / (event.ctrlKey ? 80 : 240)), event.x, event.y); // ctrl: a touchpad's pinch
};

const KEYS = {
  ArrowLeft: () => pan(100, 0),
  ArrowRight: () => pan(-100, 0),
  ArrowUp: () => pan(0, 100),
  ArrowDown: () => pan(0, -100),
  "+": () => zoom(2),
  "=": () => zoom(2),
  "-": () => zoom(0.5),
  0: home,
};
onkeydown = (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in KEYS)) return;
  event.preventDefault();
  KEYS[event.key]();
};
element("in").onclick = KEYS["+"];
element("out").onclick = KEYS["-"];
element("home").onclick = home;
onresize = () => (view === homeView ? home() : moveTo(view));
onbeforeprint = () => {
  clearTimeout(drawingTimer);
  Array.from(refresh()); // printing does not wait, so the picture is finished in one go
};

// Words

function addToLegend({ colour, label, is_heading }) {
  const row = element("legend").appendChild(document.createElement("li"));
  if (colour) row.appendChild(document.createElement("i")).style.background = colour;
  if (is_heading) row.className = "heading";
  row.append(label);
}

document.title = element("title").textContent = data.title;
element("credit").textContent = data.credit;
data.legend.forEach(addToLegend);
home();
