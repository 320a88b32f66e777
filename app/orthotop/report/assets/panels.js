// 3D panels that turn together, and the traces that go into them.
"use strict";

const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: MUTED };
const DISTANCE = 20; // of the eye. In a parallel projection it need only be outside the part.
const ROOM = 0.1; // round the part, as a share of its diagonal: for arrows and deformation

const byId = (id) => document.getElementById(id);
const named = ([x, y, z]) => ({ x, y, z });
const columnsOf = (rows) => [0, 1, 2].map((axis) => rows.map((row) => row[axis]));
const plotConfig = (buttons) => ({
  responsive: true,
  displaylogo: false,
  scrollZoom: false,
  showTips: false,
  modeBarButtons: [buttons],
});

// What is yet to be drawn, by its place. One place at a time, so that the page stays responsive.
const pending = new Map();

function schedule(place, draw) {
  if (pending.size === 0) setTimeout(drawNext);
  pending.set(place, draw);
  place.setAttribute("aria-busy", "true");
}

async function drawNext() {
  const distance = (place) => Math.max(0, Math.abs(place.getBoundingClientRect().top - innerHeight / 3) - innerHeight / 2);
  const [place] = [...pending.keys()].sort((one, other) => distance(one) - distance(other));
  const draw = pending.get(place);
  try {
    await draw();
  } finally {
    if (pending.get(place) === draw) {
      pending.delete(place);
      place.removeAttribute("aria-busy");
    }
    if (pending.size) setTimeout(drawNext);
  }
}

/** Run `draw` with a form's controls, now and whenever one changes. */
function redrawOn(form, draw) {
  form.addEventListener("input", () => draw(form.elements));
  form.addEventListener("submit", (event) => event.preventDefault());
  draw(form.elements);
}

/** Let a section's buttons zoom and reset a view. */
function onCameraButtons(section, zoomBy, goHome) {
  for (const button of section.querySelectorAll("[data-zoom]")) button.addEventListener("click", () => zoomBy(button.dataset.zoom));
  section.querySelector("[data-home]").addEventListener("click", goHome);
}

/** The 3D panels of one section, which share a camera. `room` and `more` are as for a `Fit`. */
class Panels {
  constructor(section, mesh, room = 0, more = []) {
    const fit = new Fit(mesh, room, more);
    const home = { eye: named(fit.eye.map((x) => DISTANCE * x)), up: named([0, 0, 1]), center: named([0, 0, 0]) };
    Object.assign(this, { mesh, fit, camera: home, zoom: 1, axes: new Map(), places: [...section.querySelectorAll(".scene")] });
    onCameraButtons(section, (factor) => this.look(this.camera, this.zoom * factor), () => this.look(home, 1));
    addEventListener("resize", () => this.look(this.camera, this.zoom));
  }

  /** Show the traces that `make` returns, unless something newer comes first. */
  draw(index, make, annotations = []) {
    schedule(this.places[index], () => this.plot(this.places[index], make(), annotations));
  }

  async plot(place, traces, annotations) {
    const isNew = !place.data;
    if (isNew) this.axes.set(place, new Axes(place, this.mesh));
    const scene = { ...this.scene(), annotations };
    const layout = { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, font: FONT, showlegend: false };
    await Plotly.react(place, traces, layout, plotConfig(["toImage"]));
    if (!isNew) return;
    this.turnAxes();
    const follow = ({ "scene.camera": camera }) => camera && this.look(camera, this.zoom, place);
    place.on("plotly_relayouting", follow);
    place.on("plotly_relayout", follow);
  }

  look(camera, zoom, leader) {
    if (this.isTurning) return;
    Object.assign(this, { camera, zoom, isTurning: true });
    this.turnAxes();
    const { camera: view, aspectratio } = this.scene();
    const change = { "scene.camera": view, "scene.aspectratio": aspectratio };
    const others = this.places.filter((place) => place.data && place !== leader);
    Promise.all(others.map((place) => Plotly.relayout(place, structuredClone(change)))).finally(
      () => (this.isTurning = false),
    );
  }

  turnAxes() {
    const { eye, center } = this.camera;
    for (const axes of this.axes.values()) axes.turnTo([..."xyz"].map((name) => eye[name] - center[name]));
  }

  /** An unseen cube round the part. plotly's own axes would crowd it, and overlap on a flat one. */
  scene() {
    const { diagonal } = this.mesh;
    const [xaxis, yaxis, zaxis] = this.fit.centre.map((x) => ({ range: [x - diagonal, x + diagonal], visible: false, showspikes: false }));
    const side = 2 * diagonal * this.zoom * this.fit.scale(this.places[0]);
    return {
      ...{ xaxis, yaxis, zaxis, dragmode: "turntable", aspectmode: "manual", aspectratio: named([side, side, side]) },
      camera: { ...structuredClone(this.camera), projection: { type: "orthographic" } },
    };
  }
}

/** A surface in one colour, with its points where `xyz` has them. */
function solid(surface, color, opacity = 1, xyz = surface.mesh.xyz) {
  const { i, j, k } = surface;
  return {
    ...named(xyz.map((axis) => surface.atVertices(axis))),
    ...{ type: "mesh3d", i, j, k, color, opacity, visible: i.length > 0, hoverinfo: "skip" },
    flatshading: true,
    lighting: { ambient: 0.68, diffuse: 0.38, specular: 0, fresnel: 0, facenormalsepsilon: 0 },
    lightposition: { x: -35000, y: 10000, z: -200 }, // left of the eye, so that three faces of a cube differ
  };
}

/** A surface in the colours of values on the mesh's cells, or on its points if `xyz` is given. */
function painted(surface, values, scale, xyz) {
  const shown = xyz ? surface.atVertices(values) : surface.atTriangles(values);
  return {
    ...solid(surface, undefined, 1, xyz),
    ...{ cmin: 0, cmax: 1, showscale: false, hoverinfo: "text" },
    intensity: shown.map((value) => scale.share(value)),
    intensitymode: xyz ? "vertex" : "cell",
    colorscale: scale.colours.map((colour, n) => [n / (scale.colours.length - 1), colour]),
    customdata: shown.map((value) => value / scale.per),
    hovertemplate: `${scale.label} %{customdata:.3~g} ${scale.unit}<extra></extra>`,
    hoverlabel: { bgcolor: INK },
  };
}

function lines(segments, color, width) {
  const points = segments.flatMap((segment) => [...segment, [null, null, null]]);
  const line = { color, width };
  return { type: "scatter3d", mode: "lines", ...named(columnsOf(points)), line, hoverinfo: "skip" };
}

const outline = (mesh) => lines(mesh.edges.map((edge) => edge.map((n) => mesh.point(n))), "#7c8796", 2);
