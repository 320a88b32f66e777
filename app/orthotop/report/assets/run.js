// The page of one run.
"use strict";

const { history: rows, design: packed } = DATA;
const curves = [curve("Compliance", rows.iteration, rows.compliance, 0)];
if (DATA.verified !== null) {
  curves.push(verifiedMark("Verified", rows.iteration.at(-1), DATA.verified, SERIES[1]));
}
showCompliance(curves);
showSpreads(rows, DATA.isIsotropic);
if (!DATA.isIsotropic) {
  showHistograms("young", packed.histograms, MODULI.slice(0, 3), "Young modulus (GPa)", GPA);
  showHistograms("shear", packed.histograms, MODULI.slice(3), "Shear modulus (GPa)", GPA);
  showHistograms("ratios", packed.histograms, ["nu12", "nu13", "nu23"], "Poisson ratio (dimensionless)");
  showHistograms("mirrored", packed.histograms, ["nu21", "nu31", "nu32"], "Poisson ratio (dimensionless)");
}

const [mesh, design] = [new Mesh(DATA.part), unpackDesign(packed)];
showConditions(mesh, DATA.part);
showFields(mesh, design, DATA.panels);
showResponse(mesh, design, DATA.displacements, DATA.maxDisplacements, DATA.leastDensity);
showEnergy(mesh, design);
showLimits(DATA.limits, DATA.history);
