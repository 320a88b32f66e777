// The flat charts.
"use strict";

const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "triangle-down"];

function chart(id, traces, xaxis, yaxis, more = {}) {
  const axis = ({ title, ...rest }) => ({
    ...{ gridcolor: GRID, linecolor: "#b8c0cb", zeroline: false, automargin: true, exponentformat: "power" },
    ...{ title: { text: title, standoff: 8 }, ...rest },
  });
  const layout = {
    ...{ xaxis: axis(xaxis), yaxis: axis(yaxis), font: FONT, margin: { l: 55, r: 10, t: 10, b: 40 } },
    ...{ showlegend: true, legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" }, ...more },
  };
  schedule(byId(id), () => Plotly.react(byId(id), traces, layout, plotConfig(["toImage", "resetScale2d"])));
}

/** The n-th curve of a chart, told from the others by its colour and by its symbol. */
function curve(name, x, y, n) {
  const [color, symbol] = [SERIES[n % 6], SYMBOLS[n % 6]];
  const marker = { color, symbol, size: 6, maxdisplayed: 40 };
  return { name, x, y, mode: "lines+markers", line: { color, width: 2 }, marker };
}

function verifiedMark(name, iteration, compliance, color) {
  const marker = { symbol: "star", size: 12, color };
  return { name, x: [iteration], y: [compliance], mode: "markers", marker, cliponaxis: false };
}

function overIterations(id, traces, yaxis) {
  const last = Math.max(1, ...traces.map((trace) => trace.x.at(-1)));
  const xaxis = { title: "Iteration", range: [-0.03 * last, 1.03 * last], dtick: last < 8 ? 1 : undefined };
  chart(id, traces, xaxis, { hoverformat: ".4~g", ...yaxis }, { hovermode: "x unified" });
}

function showCompliance(traces) {
  overIterations("compliance", traces, { title: "Compliance (N·mm)", rangemode: "tozero" });
}

function showSpreads(history, isIsotropic) {
  const names = isIsotropic ? ["H1"] : MODULI.map((name) => `H${name.slice(1)}`);
  const traces = names.map((name, n) =>
    curve(isIsotropic ? "H (all six are equal)" : name, history.iteration, history[`std_${name}`], n),
  );
  const hasSpread = traces.some((trace) => trace.y.some((value) => value > 0));
  const title = "Standard deviation (dimensionless)";
  overIterations("spreads", traces, hasSpread ? { title, type: "log" } : { title, range: [0, 1] });
}

function showHistograms(id, histograms, names, title, per = 1) {
  const traces = names.map((name, n) => {
    const { ends: [low, high], shares } = histograms[name];
    const width = (high - low) / shares.length / per;
    const starts = shares.map((_, bin) => low / per + bin * width);
    return {
      ...{ type: "bar", name: name.replace("nu", "ν"), marker: { color: SERIES[n % 6] } },
      x: starts.map((start) => start + width / 2),
      y: shares.map((share) => 100 * share),
      customdata: starts.map((start) => `${figure(start)} to ${figure(start + width)}`),
      hovertemplate: "%{customdata}: %{y:.3~g}%",
    };
  });
  const yaxis = { title: "Volume (%)" };
  chart(id, traces, { title }, yaxis, { barmode: "group", bargap: 0.12 });
}

/** The mass and each limit: the design's curve, a star for each checked part, and the limit's line. */
function showLimits(charts, history) {
  charts.forEach(({ column, limit, checks }, n) => {
    const [x, y] = [history.iteration, history[column]];
    const traces = [{ ...curve("Design", x, y, 0), mode: "lines" }];
    const [at, found] = [0, 1].map((k) => checks.map((pair) => pair[k]));
    if (at.length) traces.push({ ...verifiedMark("Parts", 0, 0, SERIES[1]), x: at, y: found });
    const line = { color: INK, width: 1, dash: "dash" };
    if (limit !== null) traces.push({ name: "Limit", x: [0, x.at(-1)], y: [limit, limit], mode: "lines", line });
    // A grey start may be far off.
    const top = Math.min(Math.max(...y), 2.5 * y.at(-1));
    overIterations(`limit-${n}`, traces, { range: [0, 1.08 * Math.max(top, limit ?? 0, ...found)] });
  });
}
