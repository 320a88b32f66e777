// Colours that colour-blind readers can tell apart, the scales of the fields, and their legends.
"use strict";

// Okabe and Ito's palette.
const SERIES = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"];
const [INK, MUTED, GRID, PART] = ["#1b2430", "#5b6675", "#e4e8ee", "#dde1e6"];
// Viridis and magma, without their darkest ends, on which shading wouldn't show.
const VIRIDIS = ["#48186a", "#424086", "#33638d", "#26828e", "#1fa088", "#3fbc73", "#84d44b", "#fde725"];
const MAGMA = ["#2c115f", "#5f187f", "#932b80", "#c73d73", "#f1605d", "#fd9668", "#feca8d", "#fcfdbf"];

const MODULI = ["E1", "E2", "E3", "G12", "G13", "G23"];
const GPA = 1000;
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";

function figure(value, count = 3) {
  const rounded = Number(value.toPrecision(count));
  if (!rounded || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e6)) return `${rounded}`;
  const [digits, power] = rounded.toExponential().split("e");
  const raised = power.replace("+", "").replace("-", "⁻").replace(/\d/g, (n) => SUPERSCRIPTS[n]);
  return `${digits === "1" ? "" : `${digits}·`}10${raised}`;
}

/** A function that gives the value below which a share of the values lie. */
function quantiles(values) {
  const sorted = Float64Array.from(values).sort();
  return (share) => sorted[Math.round(share * (sorted.length - 1))];
}

/** From values to colours. `isClipped` says that some values lie beyond `high`. */
class Scale {
  constructor({ label, unit, low = 0, high, colours, isLog = false, isClipped = false, per = 1 }) {
    Object.assign(this, { label, unit, low, high: high || 1, colours, isLog, isClipped, per });
  }

  share(value) {
    const { low, high } = this;
    const share = this.isLog ? Math.log(value / low) / Math.log(high / low) : value / high;
    return Math.min(1, Math.max(0, share));
  }

  valueAt(share) {
    return this.isLog ? this.low * (this.high / this.low) ** share : share * this.high;
  }

  /** Round values along the scale, and its ends where there is room, as [share, text]. */
  ticks() {
    const [low, high] = [this.low / this.per, this.high / this.per];
    const decade = 10 ** Math.floor(Math.log10(high));
    const step = decade * [0.2, 0.5, 1, 2].find((factor) => high / (factor * decade) <= 5.5);
    const round = [0, 1, 2, 3, 4, 5].map((n) => (this.isLog ? decade / 10 ** n : n * step));
    const ticks = round.map((value) => [this.share(value * this.per), figure(value)]);
    const ends = [[0, (this.isLog ? "≤ " : "") + figure(low, 2)], [1, (this.isClipped ? "≥ " : "") + figure(high, 4)]];
    const margin = this.isLog ? 0.2 : 0.15;
    return [...ticks.filter(([share]) => share > margin && share < 1 - margin), ...ends];
  }
}

const DENSITY = new Scale({ label: "Density", unit: "share of solid", high: 1, colours: VIRIDIS });

/** The scale of each modulus: to its own upper bound, or else to the largest bound of all. */
function modulusScales(largest, isAbsolute) {
  return MODULI.map((label, n) => {
    const high = isAbsolute ? Math.max(...largest) : largest[n];
    return new Scale({ label, unit: "GPa", high, colours: VIRIDIS, per: GPA });
  });
}

/** One scale for the energy densities of one design or several: four decades at most. */
function energyScale(fields) {
  const spreads = fields.map(quantiles);
  const high = Math.max(...spreads.map((at) => at(0.995)));
  const low = Math.min(high / 10, Math.max(high / 1e4, Math.min(...spreads.map((at) => at(0.05)))));
  const label = "Energy density";
  return new Scale({ label, unit: "MPa", low, high, colours: MAGMA, isLog: true, isClipped: true });
}

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Draw one colour bar, with a row of figures for each of the scales that differ. */
function drawLegend(place, scales) {
  const bar = element("div", "bar");
  bar.style.background = `linear-gradient(to right, ${scales[0].colours.join()})`;
  place.replaceChildren(bar);
  for (const high of new Set(scales.map((scale) => scale.high))) {
    const alike = scales.filter((scale) => scale.high === high);
    const name = `${alike.map((scale) => scale.label).join(", ")} (${alike[0].unit})`;
    const ticks = alike[0].ticks().map(([share, text]) => {
      const tick = element("span", "", text);
      tick.style.left = `${100 * share}%`;
      return tick;
    });
    place.append(element("div", "ticks", ...ticks), element("div", "name", name));
  }
}
