// The mesh of the page, and the triangles that show it whole, cut, thresholded or contoured.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);

/** Undo packing.py. */
function unpack({ base64, bytes, low, step, isLog }) {
  const text = atob(base64);
  const raw = new Uint8Array(text.length).map((_, n) => text.charCodeAt(n));
  const array = new { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[bytes](raw.buffer);
  if (low === undefined) return array;
  const values = Float64Array.from(array, (level) => low + level * step);
  return isLog ? values.map(Math.exp) : values;
}

const extremes = (values) => [
  values.reduce((a, b) => Math.min(a, b)),
  values.reduce((a, b) => Math.max(a, b)),
];
const minus = (a, b) => a.map((value, n) => value - b[n]);
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x];
const unit = (a) => a.map((value) => value / (Math.hypot(...a) || 1));
const sidesOf = (polygon) => polygon.map((a, n) => [a, polygon[(n + 1) % polygon.length]]);

// By the number of a cell's corners, which are in DOLFINx's order. All turn the same way.
const FACES = {
  4: [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
  8: [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]],
};
const CREASE = Math.cos((40 * Math.PI) / 180);

/** Triangles whose vertices are points of the mesh, or lie between two of them. */
class Surface {
  constructor(mesh) {
    Object.assign(this, { mesh, vertices: [], i: [], j: [], k: [], cells: [] });
    this.useLevel(mesh.uncut);
  }

  /** What is added from now on ends where these values of the points are zero. */
  useLevel(level) {
    Object.assign(this, { level, places: new Map() });
  }

  /** The vertex where the level is zero between a and b, or the point a alone. */
  vertex(a, b = a) {
    if (a !== b && this.level[b] === 0) a = b;
    const key = a * this.mesh.pointCount + b;
    if (!this.places.has(key)) {
      this.places.set(key, this.vertices.length);
      this.vertices.push([a, b, a === b ? 0 : this.level[a] / (this.level[a] - this.level[b])]);
    }
    return this.places.get(key);
  }

  addPolygon(vertices, cell) {
    const [first, ...others] = new Set(vertices);
    for (let n = 1; n < others.length; n++) {
      this.i.push(first);
      this.j.push(others[n - 1]);
      this.k.push(others[n]);
      this.cells.push(cell);
    }
  }

  /** Add the part of a face where the level is negative. */
  addFace(points, cell) {
    const vertices = [];
    for (const [a, b] of sidesOf(points)) {
      if (this.level[a] < 0) vertices.push(this.vertex(a));
      if (this.level[a] < 0 !== this.level[b] < 0) vertices.push(this.crossing(a, b));
    }
    this.addPolygon(vertices, cell);
  }

  /** Add the polygons in which the level is zero within a cell. */
  addSection(cell) {
    const edge = (a, b) => Math.min(a, b) * this.mesh.pointCount + Math.max(a, b);
    const following = new Map();
    for (const face of this.mesh.facesOf(cell)) {
      const crossed = sidesOf(face).filter(([a, b]) => this.level[a] < 0 !== this.level[b] < 0);
      for (const [from, to] of sidesOf(crossed)) {
        if (this.level[from[0]] >= 0) following.set(edge(...from), to);
      }
    }
    for (let key of following.keys()) {
      const vertices = [];
      for (let next; (next = following.get(key)); key = edge(...next)) {
        following.delete(key);
        vertices.push(this.crossing(...next));
      }
      this.addPolygon(vertices, cell);
    }
  }

  crossing(a, b) {
    return this.level[a] < 0 ? this.vertex(a, b) : this.vertex(b, a);
  }

  atVertices(ofPoints) {
    return this.vertices.map(([a, b, t]) => ofPoints[a] + t * (ofPoints[b] - ofPoints[a]));
  }

  atTriangles(ofCells) {
    return this.cells.map((cell) => ofCells[cell]);
  }
}

class Mesh {
  constructor(part) {
    this.xyz = part.xyz.map(unpack);
    this.cells = unpack(part.cells);
    this.corners = part.corners;
    this.faces = FACES[part.corners];
    this.pointCount = this.xyz[0].length;
    this.cellCount = this.cells.length / this.corners;
    this.bounds = this.xyz.map(extremes);
    this.diagonal = Math.hypot(...this.bounds.map(([low, high]) => high - low));
    this.uncut = new Float64Array(this.pointCount).fill(-1);
    this.neighbours = this.findNeighbours();
    this.skin = this.surface([this.uncut]);
    this.edges = this.findEdges();
  }

  point(n) {
    return this.xyz.map((axis) => axis[n]);
  }

  cornersOf(cell) {
    return this.cells.subarray(cell * this.corners, (cell + 1) * this.corners);
  }

  face(cell, side) {
    return this.faces[side].map((corner) => this.cells[cell * this.corners + corner]);
  }

  facesOf(cell) {
    return this.faces.map((_, side) => this.face(cell, side));
  }

  /** For each face of each cell, the cell beyond it, or -1. */
  findNeighbours() {
    const count = this.faces.length;
    const neighbours = new Int32Array(this.cellCount * count).fill(-1);
    const unmatched = new Map();
    neighbours.forEach((_, slot) => {
      const cell = Math.floor(slot / count);
      const [a, b, c] = this.face(cell, slot % count).sort((one, other) => one - other);
      const key = (a * this.pointCount + b) * this.pointCount + c;
      const match = unmatched.get(key);
      if (match === undefined) return unmatched.set(key, slot);
      neighbours[slot] = Math.floor(match / count);
      neighbours[match] = cell;
      unmatched.delete(key);
    });
    return neighbours;
  }

  /** Call `visit(points, cell)` for each face of the boundary. */
  forOuterFaces(visit) {
    const count = this.faces.length;
    this.neighbours.forEach((neighbour, slot) => {
      const cell = Math.floor(slot / count);
      if (neighbour < 0) visit(this.face(cell, slot % count), cell);
    });
  }

  /** The pairs of points along the creases of the boundary. */
  findEdges() {
    const [normals, edges] = [new Map(), []];
    this.forOuterFaces((face) => {
      const [a, b, c, d = a] = face.map((n) => this.point(n));
      const normal = unit(cross(minus(c, a), minus(d, b)));
      for (const [from, to] of sidesOf(face)) {
        // A neighbour that is inside out runs along the same edge in the same direction.
        const beside = normals.get(to * this.pointCount + from);
        const mirrored = normals.get(from * this.pointCount + to);
        const cosine = beside ? dot(normal, beside) : mirrored ? -dot(normal, mirrored) : 1;
        if (cosine < CREASE && Math.hypot(...(beside ?? mirrored)) * Math.hypot(...normal) > 0) {
          edges.push([from, to]);
        }
        normals.set(from * this.pointCount + to, normal);
      }
    });
    return edges;
  }

  /** A level that is negative on one side of a plane, and exactly zero for points that lie in it. */
  plane(axis, position, sign) {
    const noise = 2e-5 * (this.bounds[axis][1] - this.bounds[axis][0]);
    return this.xyz[axis].map((x) => (Math.abs(x - position) > noise ? sign * (x - position) : 0));
  }

  /** How many corners of a cell have a negative level. */
  below(level, cell) {
    let count = 0;
    for (let n = cell * this.corners; n < (cell + 1) * this.corners; n++) {
      count += level[this.cells[n]] < 0;
    }
    return count;
  }

  /** Closed surfaces round the chosen cells, as far as any of the levels is negative. */
  surface(levels, isChosen = () => true) {
    const surface = new Surface(this);
    for (const level of levels) {
      surface.useLevel(level);
      for (let cell = 0; cell < this.cellCount; cell++) {
        if (isChosen(cell)) this.addCell(surface, cell, isChosen);
      }
    }
    return surface;
  }

  addCell(surface, cell, isChosen) {
    const [below, count] = [this.below(surface.level, cell), this.faces.length];
    if (below === 0) return;
    if (below < this.corners) surface.addSection(cell);
    for (let side = 0; side < count; side++) {
      const beyond = this.neighbours[cell * count + side];
      if (beyond < 0 || !isChosen(beyond)) surface.addFace(this.face(cell, side), cell);
    }
  }

  /** The closed surface round the places where the points' values are above a threshold. */
  isosurface(ofPoints, threshold) {
    return this.surface([ofPoints.map((value) => threshold - value)]);
  }

  /** Whether a step from a point goes towards the cells round the nearest point of the mesh. */
  leadsInside(start, direction) {
    const [x, y, z] = this.xyz;
    const gaps = x.map((_, n) => (x[n] - start[0]) ** 2 + (y[n] - start[1]) ** 2 + (z[n] - start[2]) ** 2);
    const nearest = gaps.indexOf(extremes(gaps)[0]);
    let inwards = [0, 0, 0];
    for (let n = -1; (n = this.cells.indexOf(nearest, n + 1)) >= 0; ) {
      for (const corner of this.cornersOf(Math.floor(n / this.corners))) {
        inwards = minus(inwards, minus(this.point(nearest), this.point(corner)));
      }
    }
    return dot(unit(inwards), direction) > 0.45;
  }

  /** At each point, the mean of the cells round it. */
  atPoints(ofCells) {
    const [sums, counts] = [0, 0].map(() => new Float64Array(this.pointCount));
    this.cells.forEach((point, n) => {
      sums[point] += ofCells[Math.floor(n / this.corners)];
      counts[point] += 1;
    });
    return sums.map((sum, point) => sum / counts[point]);
  }
}
