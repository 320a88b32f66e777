// The page of `check`: turn the part, select faces, and copy the region. Names only ever become
// text on the canvas, or an element's textContent.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const element = (id) => document.getElementById(id);
const unpacked = (text, Type) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const rgb = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16) / 255);

const SELECTED = "#E8178A";
const SIDES = { x: [0, 0], y: [Math.PI / 2, 0], z: [-Math.PI / 2, Math.PI / 2], "3D": [-0.915, 0.5] };
const canvas = element("part");
const view = new SolidView(unpacked(DATA.points, Float32Array), unpacked(DATA.triangles, Uint32Array));
const faceOfFacet = unpacked(DATA.face, Int32Array);
const trianglesPerFacet = view.triangles.length / 3 / faceOfFacet.length;
const facetOf = (triangle) => Math.floor(triangle / trianglesPerFacet);
const faceOf = (triangle) => faceOfFacet[facetOf(triangle)];
const faces = DATA.faces.map((face) => ({ ...face, facets: unpacked(face.facets, Uint32Array) }));
const conditions = DATA.conditions.map((each) => ({ ...each, roles: unpacked(each.roles, Uint8Array) }));
const choices = [...document.querySelectorAll("[data-faces]")];
const facesOf = (button) => button.dataset.faces.split(" ").map(Number);

const selection = new Set();
const camera = {};
let [isMoving, isQueued, density, resting] = [false, false, 1, 0];

function redraw() {
  canvas.setAttribute("aria-busy", "true");
  if (!isQueued) requestAnimationFrame(draw);
  isQueued = true;
}

// While the part moves it is drawn coarsely, and without names.
function moved() {
  isMoving = true;
  clearTimeout(resting);
  resting = setTimeout(() => { isMoving = false; redraw(); }, 150);
  redraw();
}

function draw() {
  isQueued = false;
  density = isMoving ? 1 : 2;
  [canvas.width, canvas.height] = [canvas.clientWidth, canvas.clientHeight].map((n) => Math.max(1, n * density));
  view.look(camera, canvas.width, canvas.height);
  const shown = conditions[element("shown").value];
  const isSelected = new Uint8Array(faceOfFacet.length);
  for (const face of selection) for (const facet of faces[face].facets) isSelected[facet] = 1;
  const [roles, selected] = [DATA.colours.roles.map(rgb), rgb(SELECTED)];
  const colourOf = (t) => {
    if (isSelected[facetOf(t)]) return selected;
    return shown ? roles[shown.roles[facetOf(t)]] : faces[faceOf(t)]?.colour ?? roles[0];
  };
  const pen = canvas.getContext("2d");
  pen.putImageData(view.image(colourOf, faceOf), 0, 0);
  if (!isMoving) showThrough(pen);
  pen.scale(density, density);
  Object.assign(pen, { font: "13px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  if (shown) drawConditions(pen, shown);
  drawAxes(pen);
  if (!isMoving && element("names").checked) drawNames(pen);
  if (!isMoving) canvas.removeAttribute("aria-busy");
}

// A selected face that is hidden still shows faintly.
function showThrough(pen) {
  const triangles = [...selection].flatMap((face) => [...faces[face].facets]).slice(0, 20000)
    .flatMap((facet) => Array.from({ length: trianglesPerFacet }, (_, n) => facet * trianglesPerFacet + n));
  pen.fillStyle = `${SELECTED}50`;
  pen.fill(view.shadow(triangles));
  pen.fillStyle = "black";
}

const centred = (point) => DATA.middle.map((middle, n) => point[n] - middle);
const onCanvas = (point) => view.project(centred(point)).map((value) => value / density);

function drawArrow(pen, [x, y], direction, length) {
  const [dx, dy] = view.axes.map((axis) => dot(axis, direction));
  const [u, v, size] = [x + length * dx, y + length * dy, Math.hypot(dx, dy)];
  pen.stroke(new Path2D(`M${x} ${y}L${u} ${v}`));
  if (size < 0.05) return;
  const [a, b] = [(9 * dx) / size, (9 * dy) / size];
  pen.fill(new Path2D(`M${u} ${v}l${-a + 0.4 * b} ${-b - 0.4 * a}l${-0.8 * b} ${0.8 * a}z`));
}

function drawConditions(pen, { markers, symbols }) {
  pen.save();
  pen.fillStyle = DATA.colours.marker;
  for (const point of markers) {
    pen.globalAlpha = view.sees(centred(point)) ? 1 : 0.25;
    const [x, y] = onCanvas(point);
    pen.fill(new Path2D(`M${x} ${y - 5}l5 9h-10z`));
  }
  pen.restore();
  for (const each of symbols) drawSymbols(pen, each);
}

function drawSymbols(pen, { colour, arrows, links }) {
  pen.save();
  Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 1.6 });
  for (const row of arrows) {
    pen.globalAlpha = view.sees(centred(row)) ? 1 : 0.3;
    pen.fillRect(...onCanvas(row).slice(0, 2).map((value) => value - 2), 4, 4);
    drawArrow(pen, onCanvas(row), row.slice(3), 55);
  }
  pen.setLineDash([4, 4]);
  Object.assign(pen, { globalAlpha: 0.6, lineWidth: 1 });
  for (const row of links) {
    const [[x, y], [u, v]] = [row, row.slice(3)].map(onCanvas);
    pen.stroke(new Path2D(`M${x} ${y}L${u} ${v}`));
  }
  pen.restore();
}

function drawAxes(pen) {
  const origin = [52, canvas.clientHeight - 52];
  [..."xyz"].forEach((name, n) => {
    drawArrow(pen, origin, [0, 1, 2].map((k) => +(k === n)), 32);
    pen.fillText(name, origin[0] + 42 * view.axes[0][n], origin[1] + 42 * view.axes[1][n]);
  });
}

// A name that would cover another, or all of its face, is left out. Zooming in makes room for it.
function drawNames(pen) {
  const boxes = [];
  for (const { region, column, row, depth } of view.middles(faceOf)) {
    const name = faces[region].name?.slice(0, 30);
    if (!name || depth < 5 * 5 * density) continue;
    const [x, y, half] = [column / density, row / density, pen.measureText(name).width / 2 + 3];
    if (boxes.some((box) => Math.abs(box.x - x) < box.half + half + 1 && Math.abs(box.y - y) < 18)) continue;
    boxes.push({ x, y, half });
    pen.fillStyle = "#ffffffc8";
    pen.fillRect(x - half, y - 8, 2 * half, 16);
    pen.fillStyle = selection.has(region) ? SELECTED : "#1b2430";
    pen.fillText(name, x, y + 1);
  }
}

function regionText() {
  const chosen = [...selection].sort((a, b) => a - b).map((face) => faces[face]);
  const words = chosen.filter((face) => !face.region).map((face) => face.word);
  const regions = chosen.map((face) => face.region).filter(Boolean);
  if (words.length) regions.unshift(`{group: ${words.length > 1 ? `[${words.join(", ")}]` : words[0]}}`);
  return regions.length > 1 ? `[${regions.join(", ")}]` : regions.join();
}

function toggle(some) {
  const areIn = some.every((face) => selection.has(face));
  for (const face of some) selection[areIn ? "delete" : "add"](face);
  for (const button of choices) {
    button.setAttribute("aria-pressed", facesOf(button).every((face) => selection.has(face)));
  }
  element("region").value = regionText();
  element("copied").textContent = "";
  redraw();
}

function faceUnder({ offsetX, offsetY }) {
  const triangle = view.triangleAt?.[view.pixelAt(offsetX * density, offsetY * density)];
  return triangle >= 0 ? faceOf(triangle) : -1;
}

// A second look from the same side is from the opposite one.
function lookFrom(side) {
  let [azimuth, elevation] = SIDES[side];
  if (camera.azimuth === azimuth && camera.elevation === elevation) {
    [azimuth, elevation] = [azimuth + (side === "z" ? 0 : Math.PI), -elevation];
  }
  Object.assign(camera, { azimuth, elevation });
  const beside = conditions.flatMap((each) => each.reach).map(centred);
  Object.assign(camera, view.fitted(camera, canvas.clientWidth, canvas.clientHeight, beside));
  redraw();
}

const HINT = element("pointed").textContent;
let press = null;
canvas.onpointerdown = (event) => {
  press = { x: event.clientX, y: event.clientY, isDrag: false };
  canvas.setPointerCapture(event.pointerId);
};
canvas.onpointermove = (event) => {
  if (!press) {
    const face = faces[faceUnder(event)];
    element("pointed").textContent = face ? [face.name, face.kind].filter(Boolean).join(": ") : HINT;
    return;
  }
  const [dx, dy] = [event.clientX - press.x, event.clientY - press.y];
  if (!press.isDrag && Math.hypot(dx, dy) < 4) return;
  press = { x: event.clientX, y: event.clientY, isDrag: true };
  if (event.shiftKey || event.buttons > 1) {
    camera.shift = [dx, dy].map((pixels, n) => camera.shift[n] + pixels / canvas.clientHeight);
  } else {
    camera.azimuth -= dx / 120;
    camera.elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, camera.elevation + dy / 120));
  }
  moved();
};
canvas.onpointerup = (event) => {
  const face = press && !press.isDrag && event.button === 0 ? faceUnder(event) : -1;
  press = null;
  // A click on one half of a hole means all of it.
  if (face >= 0) toggle(DATA.bores.find((bore) => bore.includes(face)) ?? [face]);
};
canvas.onpointercancel = () => { press = null; };
canvas.oncontextmenu = (event) => event.preventDefault();
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const factor = Math.max(0.3 / camera.zoom, Math.min(100 / camera.zoom, Math.exp(-Math.sign(event.deltaY) / 8)));
  const pointer = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
  camera.shift = camera.shift.map((shift, n) => factor * shift + ((1 - factor) * pointer[n]) / canvas.clientHeight);
  camera.zoom *= factor;
  moved();
}, { passive: false });

for (const button of choices) button.onclick = () => toggle(facesOf(button));
for (const button of document.querySelectorAll("[data-side]")) button.onclick = () => lookFrom(button.dataset.side);
element("clear").onclick = () => toggle([...selection]);
element("copy").onclick = () => {
  element("region").select();
  // The clipboard's newer interface is closed to a page from a server without TLS.
  element("copied").textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl+C";
};
element("names").onchange = redraw;
element("shown").onchange = () => {
  for (const keys of document.querySelectorAll("[data-shown]")) {
    keys.hidden = keys.dataset.shown !== element("shown").value;
  }
  redraw();
};
if (conditions.length) element("shown").value = 0;
element("shown").onchange();
lookFrom("3D");
window.onresize = redraw;
