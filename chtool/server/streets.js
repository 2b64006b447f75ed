// Fetching the streets in view, whenever a gesture pauses.

const VIEW_MARGIN = 0.1; // of the window on each side, so that a small move needs no request

let held; // the box and the scale that the layers were fetched for, and whether they are complete
let fetching = Promise.resolve();

function boxInView(margin) {
  const [width, height] = [innerWidth, innerHeight].map((size) => size / view.scale);
  const [left, top] = [view.x - margin * width, view.y - margin * height];
  return [left, top, view.x + (1 + margin) * width, view.y + (1 + margin) * height];
}

function holdsTheView() {
  if (!held?.isComplete && held?.scale !== view.scale) return false;
  return joinBoxes(held.box, boxInView(0)).every((side, i) => side === held.box[i]);
}

async function fetchStreets() {
  if (holdsTheView()) return;
  const wanted = { box: boxInView(VIEW_MARGIN), scale: view.scale };
  const [left, top, right, bottom] = wanted.box;
  const lon = (x) => data.meridian + Math.max(-180, Math.min(180, degreesEast(x)));
  const box = [latitudeOf(bottom), lon(left), latitudeOf(top), lon(right)];
  if (box[0] >= box[2] || box[1] >= box[3]) return; // beyond the edge of the Earth
  const query = `profile=${profile}&meridian=${data.meridian}&box=${box}`;
  const reply = await (await fetch(`streets?${query}`)).json();
  if (reply.code !== "Ok") throw new Error(reply.message);
  layers = reply.layers.map(decodeLayer);
  held = { ...wanted, isComplete: !reply.left_out };
  const notes = [];
  if (reply.left_out) notes.push(`${reply.left_out}. Zoom in for all streets.`);
  if (reply.has_closed) notes.push("Dotted roads are closed.");
  element("note").textContent = notes.join(" ");
}

// One request at a time, each for the view as it is by then.
updateLayers = () => {
  fetching = fetching.then(fetchStreets).catch(() => {
    held = undefined;
    element("note").textContent = "The streets in view could not be fetched.";
  });
  return fetching;
};
