// How a part is framed in a 3D view: from where it is seen, how large, and where its axes point.
"use strict";

const EYE = [1.3, -1.7, 1.1];
const FILL = 0.92; // of the view's width or height

/** The directions to the right, upwards and towards an eye, in a view that has z upright. */
function viewFrom(eye) {
  const towards = unit(eye);
  const right = unit(cross([0, 0, 1], towards));
  return [right, cross(towards, right), towards];
}

const coordinate = (mesh, x) => figure(Math.abs(x) < 1e-4 * mesh.diagonal ? 0 : x, 4);

/** The opening view, in which a mesh, its `room` (a share of its diagonal) and more points just fit. */
class Fit {
  constructor(mesh, room, more = [], lean = 0.35) {
    // With some `lean`, the eye moves towards the broad side of a flat part.
    this.eye = unit(EYE.map((x, n) => x / Math.max(mesh.bounds[n][1] - mesh.bounds[n][0], 0.05 * mesh.diagonal) ** lean));
    const [view, [x, y, z]] = [viewFrom(this.eye), mesh.xyz];
    const spans = view.map((axis) =>
      extremes([...extremes(x.map((_, n) => axis[0] * x[n] + axis[1] * y[n] + axis[2] * z[n])), ...more.map((point) => dot(axis, point))]),
    );
    const middles = spans.map(([low, high]) => (low + high) / 2);
    this.centre = columnsOf(view).map((column) => dot(column, middles));
    this.halves = spans.map(([low, high]) => (high - low) / 2 + 0.7 * room * mesh.diagonal);
  }

  /** What a length in mm is multiplied by, in a place that is 2 high. */
  scale(place) {
    const ratio = place.clientWidth / place.clientHeight || 1;
    return FILL * Math.min(ratio / this.halves[0], 1 / this.halves[1]);
  }
}

/** Three arrows in a corner of a view, and the part's extent below it. They never cover each other. */
class Axes {
  constructor(place, mesh) {
    const spans = mesh.bounds.map(([low, high], n) => `${"xyz"[n]} ${coordinate(mesh, low)} to ${coordinate(mesh, high)}`);
    this.corner = place.appendChild(element("div", "axes"));
    place.after(element("p", "extent", `${spans.join(" · ")} mm`));
  }

  turnTo(eye) {
    const [right, up] = viewFrom(eye);
    const arms = [..."xyz"].map((name, n) => {
      const [x, y] = [right[n], -up[n]];
      const [u, v] = [x, y].map((each) => 20 * each + (8 * each) / (Math.hypot(x, y) || 1));
      return `<path d="M0 0L${20 * x} ${20 * y}"/><text x="${u}" y="${v}">${name}</text>`;
    });
    this.corner.innerHTML = `<svg viewBox="-36 -36 72 72">${arms.join("")}</svg>`;
  }
}
