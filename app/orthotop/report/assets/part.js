// The page of a run that made a part.
"use strict";

const [METAL, CUT, LEFT_OUT, BREACH] = ["#b4c3d4", "#46566a", "#b9c0c9", "#d7191c"];
const MOST_ARROWS = 8;
const GLOSSY = {
  flatshading: false,
  lighting: { ambient: 0.62, diffuse: 0.45, specular: 0.12, roughness: 0.6, fresnel: 0, vertexnormalsepsilon: 0, facenormalsepsilon: 0 },
};

/** A form's cut as a level, and a function that gives the traces of its face. */
function openedBy(skin, controls) {
  const [level] = cutOf(skin, controls);
  return [level, (xyz) => (controls.axis.value ? [skin.cap(level, Number(controls.axis.value), xyz)] : [])];
}

/** The opening view: where the part is held, the arrows of a load case, and the place that governs. */
function showShape(skin, { held, loaded }, space, { loadCases }, { weights, governs }) {
  const section = byId("shape");
  const some = (rows) => arrows(space, rows.slice(0, MOST_ARROWS), 0.14 * skin.diagonal);
  const drawn = loadCases.map(({ forces, movements }, n) => ({
    forces: some(forces),
    movements: some(movements),
    // Beside the part, as a body force acts nowhere in particular.
    weight: some(weights[n] ? [[...skin.bounds.map(([, high]) => high + 0.05 * skin.diagonal), ...weights[n]]] : []),
  }));
  const panels = new Panels(section, skin, 0, drawn.flatMap((each) => Object.values(each).flat(2)));
  const marks = held ? { held: unpack(held), loaded: unpack(loaded) } : {};
  // Symbols at a held face's rim show even where the face looks away.
  const heldPoints = [...(marks.held ?? [])].flatMap((isHeld, point) => (isHeld ? [skin.xyz.map((axis) => axis[point])] : []));
  const symbols = { ...supportSymbols(heldPoints.filter((_, n) => n % Math.ceil(heldPoints.length / 150) === 0)), hoverinfo: "skip" };
  const roleOf = (face) => Object.keys(marks).find((role) => face.every((point) => marks[role][point]));
  redrawOn(section.querySelector("form"), (controls) => {
    const [[level, cap], chosen] = [openedBy(skin, controls), Number(controls.loadCase?.value ?? 0)];
    const piece = (role) => solid(skin.surface(level, (face) => roleOf(face) === role), ROLES[role] ?? METAL);
    const { forces, movements, weight } = drawn[chosen];
    for (const key of section.querySelectorAll("[data-key]")) key.hidden = !drawn[chosen][key.dataset.key].length;
    panels.draw(
      0,
      () => [
        ...[undefined, ...Object.keys(marks)].map((role) => ({ ...piece(role), ...GLOSSY })),
        ...[...cap(), ...(controls.axis.value ? [] : [symbols]), lines(forces, FORCE, 6), lines(movements, MOVEMENT, 6), lines(weight, INK, 6)],
      ],
      governs?.loadCase === chosen ? [flag(panels, governs.at, governs.text)] : [],
    );
  });
}

function showModes(skin, modes) {
  const section = byId("modes");
  const [motion, form] = [new Motion(section.querySelector(".motion"), skin), section.querySelector("form")];
  if (!motion.gl) return;
  onCameraButtons(section, (factor) => ((motion.zoom *= factor), motion.redraw()), () => motion.goHome());
  form.elements.moving.checked = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  drawLegend(section.querySelector(".legend"), [new Scale({ label: "Move", unit: "share of the largest", high: 1, colours: VIRIDIS })]);
  redrawOn(form, ({ mode, moving }) => motion.show(Float32Array.from(unpack(modes[mode.value])), moving.checked));
}

function showWalls(skin, families) {
  const section = byId("walls");
  const panels = new Panels(section, skin);
  const thicknesses = families.map((family) => (family ? unpack(family.thicknesses) : []));
  const high = extremes([0, ...thicknesses.map((own) => (own.length ? extremes(own)[1] : 0))])[1];
  const scale = new Scale({ label: "Thickness", unit: "mm", high, colours: VIRIDIS });
  drawLegend(section.querySelector(".legend"), [scale]);
  const walls = families.map((family) => family && Object.assign(new Skin(family), { bounds: skin.bounds }));
  redrawOn(section.querySelector("form"), (controls) =>
    walls.forEach((tiles, n) => {
      const range = tiles ? `${[...new Set(extremes(thicknesses[n]).map((t) => figure(t, 2)))].join(" to ")} mm` : "none";
      section.querySelectorAll(".range")[n].textContent = range;
      if (!tiles) return;
      const [[level], ofTriangles] = [cutOf(tiles, controls), tiles.faces.map((_, face) => thicknesses[n][face >> 1])];
      panels.draw(n, () => [painted(tiles.surface(level), ofTriangles, scale)]);
    }),
  );
}

/** A panel for each rule, with the triangles that break it. */
function showRules(skin, marks) {
  const section = byId("rules");
  const panels = new Panels(section, skin);
  const breaches = marks.map(unpack).map((breaks) => new Set(skin.faces.filter((_, n) => breaks[n])));
  redrawOn(section.querySelector("form"), (controls) => {
    const [level, cap] = openedBy(skin, controls);
    const isClear = controls.through.checked;
    breaches.forEach((broken, panel) =>
      panels.draw(panel, () => [
        solid(skin.surface(level, (face) => broken.has(face)), BREACH),
        { ...solid(skin.surface(level, (face) => !broken.has(face)), METAL, isClear ? 0.3 : 1), ...GLOSSY },
        ...(isClear ? [] : cap()),
      ]),
    );
  });
}

/** A label with an arrow, which shows wherever the place is hidden too. It leans inwards, to stay in sight. */
function flag({ fit }, at, text) {
  const [right, up] = viewFrom(fit.eye).map((axis, n) => dot(axis, minus(at, fit.centre)) / fit.halves[n]);
  const style = { font: { size: 13, color: INK }, bgcolor: "white", bordercolor: INK, borderpad: 3 };
  return { ...named(at), text, ...style, arrowhead: 2, arrowwidth: 1.5, arrowcolor: INK, ax: right > 0 ? -60 : 60, ay: up > 0.6 ? 50 : -50 };
}

function showFindings(skin, part) {
  const section = byId("response");
  const [panels, legends] = [new Panels(section, skin, 0.03), section.querySelectorAll(".legend")];
  const leftOut = unpack(part.leftOut);
  redrawOn(section.querySelector("form"), (controls) => {
    const found = part.loadCases[controls.loadCase?.value ?? 0];
    const [level, cap] = openedBy(skin, controls);
    const isAll = controls.everywhere.checked;
    const { maxStress, excludedStress, maxDisplacement } = found;
    const peak = isAll && excludedStress?.value > maxStress.value ? excludedStress : maxStress;
    const stress = new Scale({ label: "von Mises stress", unit: "MPa", high: peak.value, colours: MAGMA });
    const counts = (face) => isAll || !face.some((point) => leftOut[point]);
    panels.draw(
      0,
      () => [
        { ...painted(skin.surface(level, counts), unpack(found.stress), stress, skin.xyz), flatshading: false },
        { ...solid(skin.surface(level, (face) => !counts(face)), LEFT_OUT), flatshading: false },
        ...cap(),
      ],
      [flag(panels, peak.at, `${peak.text} MPa`)],
    );

    const [u, most] = [found.displacement.map(unpack), maxDisplacement.value];
    const factor = Number(((controls.magnify.value / 100) * 0.06 * skin.diagonal / (most || 1)).toPrecision(2));
    controls.factor.value = `${figure(factor)} times`;
    const moved = skin.xyz.map((axis, n) => axis.map((x, point) => x + factor * u[n][point]));
    const sizes = u[0].map((_, point) => Math.hypot(u[0][point], u[1][point], u[2][point]));
    const farthest = sizes.indexOf(extremes(sizes)[1]);
    const scale = new Scale({ label: "Displacement", unit: "mm", high: most, colours: VIRIDIS });
    panels.draw(
      1,
      () => [{ ...painted(skin.surface(level), sizes, scale, moved), flatshading: false }, ...cap(moved)],
      [flag(panels, moved.map((axis) => axis[farthest]), `${maxDisplacement.text} mm`)],
    );
    [stress, scale].forEach((each, n) => drawLegend(legends[n], [each]));
  });
}

const [skin, space] = [new Skin(DATA.made), new Mesh(DATA.part)];
showShape(skin, DATA.made, space, DATA.part, DATA.opening);
if (DATA.made.modes?.length) showModes(skin, DATA.made.modes);
if (DATA.made.families) showWalls(skin, DATA.made.families);
if (DATA.made.loadCases.length) showFindings(skin, DATA.made);
if (DATA.made.rules) showRules(DATA.made.rules.skin ? new Skin(DATA.made.rules.skin) : skin, DATA.made.rules.marks);

const { iteration, compliance } = DATA.history;
const isBuilt = iteration.map((n) => DATA.built.includes(n));
const curves = [curve("The design", iteration, compliance.map((value, n) => (isBuilt[n] ? null : value)), 0)];
if (DATA.built.length) {
  const [x, y] = [iteration, compliance].map((values) => values.filter((_, n) => isBuilt[n]));
  curves.push({ ...curve("As it is built", x, y, 2), mode: "markers", marker: { color: SERIES[2], symbol: "diamond", size: 9 } });
}
if (DATA.checked !== null) curves.push(verifiedMark("The part", iteration.at(-1), DATA.checked, SERIES[1]));
if (byId("compliance")) overIterations("compliance", curves, { title: "Compliance (N·mm)", type: "log", tickformat: "~g" });
showConditions(space, DATA.part);
showLimits(DATA.limits, DATA.history);
