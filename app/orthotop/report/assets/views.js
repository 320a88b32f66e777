// The 3D sections of the page.
"use strict";

const ROLES = { held: "#56B4E9", loaded: "#F0B040", kept: "#4DB99A" };
const [SUPPORT, FORCE, MOVEMENT] = ["#004C80", "#B33F00", "#8E3B7A"];
const TOWARDS_VIEWER = [1, -1, 1];

/** The levels of the planes that a form's controls describe. Three of them take out a corner. */
function cutOf(mesh, { axis, position, flip, where }) {
  const axes = [...axis.value].map(Number);
  position.disabled = flip.disabled = axes.length === 0;
  const places = axes.map((n) => {
    const [low, high] = mesh.bounds[n];
    const isMirrored = axes.length > 1 && TOWARDS_VIEWER[n] < 0;
    return low + (isMirrored ? 1 - position.value / 100 : position.value / 100) * (high - low);
  });
  where.value = axes.length === 1 ? `${coordinate(mesh, places[0])} mm` : "";
  const side = flip.checked ? -1 : 1;
  return axes.length ? axes.map((n, m) => mesh.plane(n, places[m], side * TOWARDS_VIEWER[n])) : [mesh.uncut];
}

/** The traces of a field on the cut part, without the cells whose `judged` value is too low. */
function fieldTraces(mesh, cut, values, scale, judged, least) {
  const surface = mesh.surface(cut, (cell) => judged[cell] >= least);
  const ghost = least > 0 ? [solid(mesh.skin, "#8d99a8", 0.06)] : [];
  return [painted(surface, values, scale), outline(mesh), ...ghost];
}

/** The segments of an arrow for each row of a point and a vector. */
function arrows(mesh, rows, length = ROOM * mesh.diagonal) {
  return rows.flatMap((row) => {
    const [point, along] = [row.slice(0, 3), unit(row.slice(3))];
    const at = (share, side = [0, 0, 0]) => point.map((x, n) => x + length * (share * along[n] + side[n]));
    // An arrow that would run into the part ends at its point instead.
    const start = mesh.leadsInside(point, along) ? -1 : 0;
    const one = unit(cross(along, Math.abs(along[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0]));
    const barbs = [one, cross(along, one)].flatMap((side) => [0.1, -0.1].map((t) => side.map((x) => t * x)));
    const tip = at(start + 1);
    return [[at(start), tip], ...barbs.map((barb) => [tip, at(start + 0.7, barb)])];
  });
}

function supportSymbols(rows) {
  return {
    ...{ type: "scatter3d", mode: "markers", ...named(columnsOf(rows)), hoverinfo: "text" },
    marker: { symbol: "diamond", size: 3, color: SUPPORT },
    text: rows.map((row) => `held in ${[..."xyz"].filter((_, n) => row[3 + n]).join(", ")}`),
  };
}

function showConditions(mesh, part) {
  const section = byId("part");
  const drawn = part.loadCases.map(({ forces, movements }) => [forces, movements].map((rows) => arrows(mesh, rows)));
  const panels = new Panels(section, mesh, 0, drawn.flat(3));
  const [held, kept] = [unpack(part.held), unpack(part.kept)];
  redrawOn(section.querySelector("form"), ({ loadCase, clear }) => {
    const { loaded: marks, forces, movements } = part.loadCases[loadCase?.value ?? 0];
    const loaded = unpack(marks);
    const roles = Object.fromEntries([...Object.keys(ROLES), "free"].map((role) => [role, new Surface(mesh)]));
    mesh.forOuterFaces((face, cell) => {
      const covers = (marked) => face.every((point) => marked[point]);
      const role = covers(held) ? "held" : covers(loaded) ? "loaded" : kept[cell] ? "kept" : "free";
      roles[role].addFace(face, cell);
    });
    const present = { forces, movements, held: [0], loaded: roles.loaded.cells, kept: roles.kept.cells };
    for (const key of section.querySelectorAll("[data-key]")) key.hidden = !present[key.dataset.key].length;
    panels.draw(0, () => [
      ...Object.entries(ROLES).map(([role, colour]) => solid(roles[role], colour)),
      solid(roles.free, clear.checked ? "#a9b3c0" : PART, clear.checked ? 0.16 : 1),
      ...[outline(mesh), supportSymbols(part.supports)],
      ...drawn[loadCase?.value ?? 0].map((segments, n) => lines(segments, [FORCE, MOVEMENT][n], 4)),
    ]);
  });
}

function unpackDesign(design) {
  const fields = Object.fromEntries(Object.entries(design.fields).map(([name, packed]) => [name, unpack(packed)]));
  // An isotropic design may come with E1 alone.
  MODULI.forEach((name, n) => (fields[name] ??= fields.E1.map((e) => (e * design.largest[n]) / design.largest[0])));
  return { ...design, fields };
}

/** Draw `entries` of a design, a field's name and its scale, under the controls of a form. */
function drawDesigns(section, panels, controls, entries, energy) {
  const { mesh } = panels;
  const cut = cutOf(mesh, controls);
  const share = controls.threshold.value / 100;
  const byEnergy = controls.judge.value === "energy" || entries[0].scale === energy;
  controls.least.value = !share ? "none" : byEnergy ? `${figure(energy.valueAt(share))} MPa` : `${controls.threshold.value}%`;
  entries.forEach(({ design, name, scale }, index) => {
    const values = design.fields[name];
    const judged = byEnergy ? design.fields.energy_density : values;
    const least = share && (byEnergy ? energy : scale).valueAt(share) * (1 - 1e-4);
    panels.draw(index, () => fieldTraces(mesh, cut, values, scale, judged, least));
    const range = new Set(design.ranges[name].map((value) => figure(value / scale.per)));
    section.querySelectorAll(".range")[index].textContent = `${[...range].join(" to ")} ${scale.unit}`;
  });
}

function showFields(mesh, design, names) {
  const section = byId("design");
  const [panels, energy] = [new Panels(section, mesh), energyScale([design.fields.energy_density])];
  redrawOn(section.querySelector("form"), (controls) => {
    const ofModuli = modulusScales(design.largest, controls.scale?.value === "absolute");
    const scales = names.map((name) => ofModuli[MODULI.indexOf(name)] ?? DENSITY);
    drawLegend(section.querySelector(".legend"), scales);
    const entries = names.map((name, n) => ({ design, name, scale: scales[n] }));
    drawDesigns(section, panels, controls, entries, energy);
  });
}

/** Cells with less than the `least` density are left out. */
function showResponse(mesh, design, displacements, maxDisplacements, least) {
  const section = byId("response");
  const [panels, legends] = [new Panels(section, mesh, ROOM / 2), section.querySelectorAll(".legend")];
  const stresses = design.fields.von_mises;
  const high = design.ranges.von_mises[1];
  const stress = new Scale({ label: "von Mises stress", unit: "MPa", high, colours: MAGMA });
  drawLegend(legends[0], [stress]);
  redrawOn(section.querySelector("form"), (controls) => {
    const [cut, chosen] = [cutOf(mesh, controls), controls.loadCase?.value ?? 0];
    const [u, most] = [displacements[chosen].map(unpack), maxDisplacements[chosen]];
    const factor = Number(((controls.magnify.value / 100) * ROOM * mesh.diagonal / (most || 1)).toPrecision(2));
    controls.factor.value = `${figure(factor)} times`;
    const moved = mesh.xyz.map((axis, n) => axis.map((x, point) => x + factor * u[n][point]));
    const sizes = u[0].map((_, point) => Math.hypot(u[0][point], u[1][point], u[2][point]));
    const scale = new Scale({ label: "Displacement", unit: "mm", high: most, colours: VIRIDIS });
    const surface = mesh.surface(cut, (cell) => !(design.fields.density?.[cell] < least));
    panels.draw(0, () => [painted(surface, stresses, stress), outline(mesh)]);
    panels.draw(1, () => [painted(surface, sizes, scale, moved), outline(mesh)]);
    drawLegend(legends[1], [scale]);
    section.querySelectorAll(".range")[1].textContent = `up to ${figure(most)} mm`;
  });
}

function showEnergy(mesh, design) {
  const section = byId("energy");
  const [panels, form] = [new Panels(section, mesh), section.querySelector("form")];
  const energies = design.fields.energy_density;
  const [scale, smooth] = [energyScale([energies]), mesh.atPoints(energies)];
  const shells = [[0.5, "#8d99a8", 0.12], [0.88, SERIES[0], 0.3], [0.97, SERIES[1], 1]];
  const [at, inputs] = [quantiles(smooth), [...form.querySelectorAll("[name=level]")]];
  shells.forEach(([share], n) => (inputs[n].value = at(share).toExponential(1)));
  drawLegend(section.querySelector(".legend"), [scale]);
  redrawOn(form, (controls) => {
    const share = controls.threshold.value / 100;
    const least = share && scale.valueAt(share);
    controls.least.value = share ? `${figure(least)} MPa` : "none";
    const cut = cutOf(mesh, controls);
    panels.draw(0, () => fieldTraces(mesh, cut, energies, scale, energies, least));
    const surfaces = shells.map(([, colour, opacity], n) =>
      solid(mesh.isosurface(smooth, Number(inputs[n].value) || Infinity), colour, opacity),
    );
    panels.draw(1, () => [...surfaces.reverse(), outline(mesh)]);
  });
}
