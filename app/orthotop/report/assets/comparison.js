// The page of a comparison.
"use strict";

function showFinal(results) {
  const y = results.map((result) => result.method);
  const bars = (name, x, color) => ({
    ...{ type: "bar", orientation: "h", name, x, y, marker: { color } },
    ...{ texttemplate: "%{x:.4~g}", textposition: "auto", hoverinfo: "skip" },
  });
  const verified = results.map((result) => result.verified);
  const traces = [bars("As reported", results.map((result) => result.history.at(-1)), "#b8c4d2")];
  if (verified.some(Boolean)) traces.push(bars("Verified", verified, "#33638d"));
  chart("final", traces, { title: "Compliance (N·mm)" }, { autorange: "reversed", ticksuffix: " " });
}

/** The modulus that the designs raise most, as a share of its bound. */
function mostUsed(designs) {
  const use = (name) =>
    designs.flatMap((design) => design.histograms[name].shares.map((share, bin) => share * bin));
  const sums = MODULI.map((name) => use(name).reduce((sum, term) => sum + term));
  return MODULI[sums.indexOf(Math.max(...sums))];
}

function showDesigns(mesh, designs) {
  const section = byId("design");
  const [panels, form] = [new Panels(section, mesh), section.querySelector("form")];
  const energy = energyScale(designs.map((design) => design.fields.energy_density));
  const largest = MODULI.map((_, n) => Math.max(...designs.map((design) => design.largest[n])));
  form.elements.field.value = mostUsed(designs);
  redrawOn(form, (controls) => {
    const name = controls.field.value;
    const scale = modulusScales(largest, false)[MODULI.indexOf(name)] ?? energy;
    drawLegend(section.querySelector(".legend"), [scale]);
    drawDesigns(section, panels, controls, designs.map((design) => ({ design, name, scale })), energy);
  });
}

showCompliance(DATA.results.map((result, n) => curve(result.method, result.iterations, result.history, n)));
showFinal(DATA.results);
const mesh = new Mesh(DATA.part);
showDesigns(mesh, DATA.designs.map(unpackDesign));
showConditions(mesh, DATA.part);
