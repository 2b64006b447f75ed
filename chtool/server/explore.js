// Asking the server: one place gives isochrones, and two give routes with directions.
// `profile` is the name of the index, as it stands in a URL.

const ROUTE_COLOURS = ["#1d5fd6", "#e8710a", "#8445c4"];
const BAND_COLOURS = ["#f5b70f", "#cd3466", "#242a82"];
const GRAB_PIXELS = 14;

let shapes = [];
let pressed; // where a pointer went down, and the marker that it took hold of
let asking = false;
let stale = false;

const radians = (degrees) => (degrees * Math.PI) / 180;
const wrapped = (degrees) => ((((degrees + 180) % 360) + 360) % 360) - 180;

function projected([lon, lat]) {
  const east = radians(wrapped(lon - data.meridian));
  return [east, -Math.asinh(Math.tan(radians(lat)))].map((v) => v * data.unitsPerRadian);
}

const degreesEast = (x) => x / data.unitsPerRadian / radians(1); // of the meridian
const latitudeOf = (y) => Math.atan(Math.sinh(-y / data.unitsPerRadian)) / radians(1);

function coordinateOf({ x, y }) {
  return `${wrapped(data.meridian + degreesEast(x)).toFixed(6)},${latitudeOf(y).toFixed(6)}`;
}

overlay = (pen) => {
  pen.lineCap = pen.lineJoin = "round";
  for (const { lines, colour, filled } of shapes.toReversed()) {
    pen.beginPath();
    for (const line of lines) {
      line.forEach((point, i) => pen[i ? "lineTo" : "moveTo"](...onScreen(...point)));
    }
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: filled ? 1 : 5 });
    pen.stroke();
    pen.globalAlpha = 0.35;
    if (filled) pen.fill("evenodd");
    pen.globalAlpha = 1;
  }
};

function say(title, rows) {
  element("title").textContent = title;
  element("legend").replaceChildren();
  rows.forEach(addToLegend);
  show();
}

async function get(service, options) {
  const places = data.markers.map(coordinateOf).join(";");
  return (await fetch(`${service}/v1/${profile}/${places}?${options}`)).json();
}

async function showIsochrones() {
  let reply = await get("isochrone", "minutes=5,10,15");
  if (reply.code === "InvalidOptions") reply = await get("isochrone", "limits=1000,2000,3000");
  if (reply.code !== "Ok") throw new Error(reply.message);
  shapes = reply.features.map(({ geometry }, i) => ({
    lines: geometry.coordinates.flat().map((ring) => ring.map(projected)),
    colour: BAND_COLOURS[i],
    filled: true,
  }));
  const rows = reply.features.map(({ properties: { minutes, distance_m } }, i) => ({
    colour: BAND_COLOURS[i],
    label: minutes ? `${minutes} min` : `${distance_m} m`,
  }));
  say("Within reach", [...rows, { label: "Click a second place for a route." }]);
}

async function showRoutes() {
  const reply = await get("route", "alternatives=2&steps=true&overview=full&geometries=geojson");
  if (reply.code !== "Ok") throw new Error(reply.message);
  shapes = reply.routes.map(({ geometry }, i) => ({
    lines: [geometry.coordinates.map(projected)],
    colour: ROUTE_COLOURS[i],
  }));
  const rows = reply.routes.map(({ duration, distance }, i) => ({
    colour: ROUTE_COLOURS[i],
    label: `${(duration / 60).toFixed(1)} min, ${(distance / 1000).toFixed(2)} km`,
  }));
  const steps = reply.routes[0].legs[0].steps.map(({ maneuver, distance }, i) => ({
    label: `${i + 1}. ${maneuver.instruction}${distance ? ` (${Math.round(distance)} m)` : ""}`,
  }));
  say("Route", [...rows, ...steps]);
}

// One question at a time, so that dragging never floods the server.
async function ask() {
  stale = true;
  if (asking) return;
  for (asking = true; stale; ) {
    stale = false;
    await (data.markers.length === 1 ? showIsochrones() : showRoutes()).catch(({ message }) => {
      shapes = [];
      say("No answer", [{ label: message }]);
    });
  }
  asking = false;
}

const onMap = ({ x, y }) => ({ x: view.x + x / view.scale, y: view.y + y / view.scale });

canvas.addEventListener("pointerdown", (event) => {
  if (event.button) return;
  const marker = data.markers.find((each) => {
    const [x, y] = onScreen(each.x, each.y);
    return Math.hypot(x - event.x, y - event.y) < GRAB_PIXELS;
  });
  if (marker) pointers.delete(event.pointerId); // the marker moves, not the map
  pressed = { x: event.x, y: event.y, marker };
});

addEventListener("pointermove", (event) => {
  if (!pressed?.marker) return;
  Object.assign(pressed.marker, onMap(event));
  show();
  ask();
});

addEventListener("pointerup", (event) => {
  const clicked = pressed && Math.hypot(pressed.x - event.x, pressed.y - event.y) < 4;
  if (clicked && !pressed.marker) {
    if (data.markers.length === 2) data.markers.length = 0;
    const [label, colour] = data.markers.length ? ["To", "#d42f2f"] : ["From", "#15904b"];
    data.markers.push({ ...onMap(event), label, colour });
    show();
    ask();
  }
  pressed = undefined;
});

addEventListener("pointercancel", () => (pressed = undefined));

canvas.ondblclick = null;
element("title").textContent = "Click a place";
addToLegend({ label: "One gives isochrones, and two a route. Drag them to move them." });
