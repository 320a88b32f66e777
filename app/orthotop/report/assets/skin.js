// A part that is known by its closed surface alone: whole, or cut open with the cut filled in.
"use strict";

class Skin {
  constructor({ xyz, triangles }) {
    this.xyz = xyz.map(unpack);
    this.pointCount = this.xyz[0].length;
    const corners = unpack(triangles);
    this.faces = Array.from({ length: corners.length / 3 }, (_, n) => [...corners.subarray(3 * n, 3 * n + 3)]);
    this.bounds = this.xyz.map(extremes);
    this.diagonal = Math.hypot(...this.bounds.map(([low, high]) => high - low));
    this.uncut = new Float64Array(this.pointCount).fill(-1);
  }

  plane(...where) {
    return Mesh.prototype.plane.apply(this, where);
  }

  /** The chosen triangles, as far as the level is negative. */
  surface(level, isChosen = () => true) {
    const surface = new Surface(this);
    surface.useLevel(level);
    this.faces.forEach((face, n) => isChosen(face) && surface.addFace(face, n));
    return surface;
  }

  /**
   * The face of a cut across an axis, as a trace with its points where `xyz` has them.
   * Between any two corners of its outline, every other gap between the edges is solid.
   */
  cap(level, axis, xyz = this.xyz) {
    const [up, along] = [1, 2].map((n) => 3 + ((axis + n) % 3));
    const columns = [...xyz, ...this.xyz];
    const between = (a, b, t) => a.map((x, n) => x + t * (b[n] - x));
    const at = (point) => columns.map((column) => column[point]);
    const edges = this.faces.flatMap((face) => {
      const crossed = sidesOf(face).filter(([a, b]) => level[a] < 0 !== level[b] < 0);
      const ends = crossed.map((side) => {
        const [a, b] = level[side[0]] < 0 ? side : [side[1], side[0]];
        return between(at(a), at(b), level[a] / (level[a] - level[b]));
      });
      return ends.length ? [ends.sort((one, other) => one[up] - other[up])] : [];
    });
    const heights = [...new Set(edges.flat().map((end) => end[up]))].sort((a, b) => a - b);
    const points = heights.slice(1).flatMap((top, n) => {
      const pieces = edges
        .filter(([low, high]) => low[up] <= heights[n] && high[up] >= top)
        .map(([low, high]) => [heights[n], top].map((y) => between(low, high, (y - low[up]) / (high[up] - low[up]))))
        .sort((one, other) => one[0][along] + one[1][along] - other[0][along] - other[1][along]);
      return pieces.slice(0, pieces.length - (pieces.length % 2)).flat();
    });
    const corners = (first, second) => points.flatMap((_, n) => (n % 4 ? [] : [n + first, n + second]));
    const strips = { i: corners(0, 1), j: corners(2, 2), k: corners(1, 3), atVertices: (values) => values };
    return solid(strips, CUT, 1, columnsOf(points));
  }
}
