// 3D panels that turn together, and the traces that go into them.
"use strict";

const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: MUTED };
const HOME = { eye: { x: 1.3, y: -1.7, z: 1.1 }, up: { x: 0, y: 0, z: 1 }, center: { x: 0, y: 0, z: -0.07 } };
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

const coordinate = (mesh, x) => figure(Math.abs(x) < 1e-4 * mesh.diagonal ? 0 : x, 4);

/** The 3D panels of one section, which share a camera. */
class Panels {
  constructor(section, mesh, room = 0.035, zoom = 1) {
    Object.assign(this, { mesh, room, camera: HOME, zoom, places: [...section.querySelectorAll(".scene")] });
    for (const button of section.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.look(this.camera, this.zoom * button.dataset.zoom));
    }
    section.querySelector("[data-home]").addEventListener("click", () => this.look(HOME, zoom));
  }

  /** Show the traces that `make` returns, unless something newer comes first. */
  draw(index, make, annotations = []) {
    schedule(this.places[index], () => this.plot(this.places[index], make(), annotations));
  }

  async plot(place, traces, annotations) {
    const isNew = !place.data;
    const scene = { ...this.scene(), annotations };
    const layout = { scene, margin: { l: 0, r: 0, t: 0, b: 0 }, font: FONT, showlegend: false };
    await Plotly.react(place, traces, layout, plotConfig(["toImage"]));
    if (!isNew) return;
    const follow = ({ "scene.camera": camera }) => camera && this.look(camera, this.zoom, place);
    place.on("plotly_relayouting", follow);
    place.on("plotly_relayout", follow);
  }

  look(camera, zoom, leader) {
    if (this.isTurning) return;
    Object.assign(this, { camera, zoom, isTurning: true });
    const { camera: view, aspectratio } = this.scene();
    const change = { "scene.camera": view, "scene.aspectratio": aspectratio };
    const others = this.places.filter((place) => place.data && place !== leader);
    Promise.all(others.map((place) => Plotly.relayout(place, structuredClone(change)))).finally(
      () => (this.isTurning = false),
    );
  }

  scene() {
    const { bounds, diagonal } = this.mesh;
    const ranges = bounds.map(([low, high]) => [low - this.room * diagonal, high + this.room * diagonal]);
    const sides = ranges.map(([low, high]) => high - low);
    const [xaxis, yaxis, zaxis] = ranges.map((range, n) => ({
      range,
      title: { text: `${"xyz"[n]} (mm)`, font: { size: 11 } },
      tickvals: bounds[n],
      ticktext: bounds[n].map((x) => coordinate(this.mesh, x)),
      tickfont: { size: 10 },
      tickangle: 0,
      gridcolor: GRID,
      zeroline: false,
      showspikes: false,
    }));
    const scale = (1.78 * this.zoom) / diagonal / (1 + 2.2 * this.room);
    return {
      ...{ xaxis, yaxis, zaxis, dragmode: "turntable", aspectmode: "manual" },
      aspectratio: named(sides.map((side) => scale * side)),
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
    lightposition: { x: -30000, y: 70000, z: -200 },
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
