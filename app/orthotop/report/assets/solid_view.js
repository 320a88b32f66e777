// A closed surface, drawn into a buffer of which triangle is at each pixel. That buffer gives the
// outlines, the face under the pointer and the places for names, and needs no graphics card.
"use strict";

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const CREASE = Math.cos((35 * Math.PI) / 180);
const LIGHT = [-0.35, -0.55, 0.76];

class SolidView {
  constructor(points, triangles) {
    Object.assign(this, { points, triangles, radius: 0 });
    for (let p = 0; p < points.length; p += 3) {
      this.radius = Math.max(this.radius, Math.hypot(points[p], points[p + 1], points[p + 2]));
    }
    this.normals = new Float32Array(triangles.length);
    for (let t = 0; t < triangles.length; t += 3) {
      const [u, v] = [1, 2].map((k) =>
        [0, 1, 2].map((n) => points[3 * triangles[t + k] + n] - points[3 * triangles[t] + n]));
      const normal = [0, 1, 2].map((n) => u[(n + 1) % 3] * v[(n + 2) % 3] - u[(n + 2) % 3] * v[(n + 1) % 3]);
      const length = Math.hypot(...normal) || 1;
      this.normals.set(normal.map((value) => value / length), t);
    }
  }

  // A parallel projection, with z upwards. `shift` is a share of the height.
  aim({ azimuth, elevation, zoom, shift }, width, height) {
    const [c, s, up, flat] = [Math.cos(azimuth), Math.sin(azimuth), Math.sin(elevation), Math.cos(elevation)];
    this.axes = [[-s, c, 0], [c * up, s * up, -flat], [c * flat, s * flat, up]];
    this.scale = (0.49 * zoom * Math.min(width, height)) / this.radius;
    this.origin = [width / 2 + shift[0] * height, height / 2 + shift[1] * height, 0];
    Object.assign(this, { width, height });
  }

  // The zoom and the shift at which the part and the points beside it fill the view,
  // with room for arrows.
  fitted(camera, width, height, beside) {
    this.aim({ ...camera, zoom: 1, shift: [0, 0] }, width, height);
    const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
    const include = (point) => {
      const seen = this.project(point);
      for (const n of [0, 1]) [low[n], high[n]] = [Math.min(low[n], seen[n]), Math.max(high[n], seen[n])];
    };
    for (let p = 0; p < this.points.length; p += 3) include(this.points.subarray(p, p + 3));
    beside.forEach(include);
    const zoom = 0.8 * Math.min(width / (high[0] - low[0]), height / (high[1] - low[1]));
    return { zoom, shift: [0, 1].map((n) => (zoom * (this.origin[n] - (low[n] + high[n]) / 2)) / height) };
  }

  look(camera, width, height) {
    this.aim(camera, width, height);
    this.triangleAt = new Int32Array(width * height).fill(-1);
    this.depthAt = new Float32Array(width * height).fill(-Infinity);
    const { points, triangles } = this;
    const [x, y, z] = this.axes.map((axis, n) => Float64Array.from({ length: points.length / 3 }, (_, p) =>
      this.origin[n] + this.scale * (axis[0] * points[3 * p] + axis[1] * points[3 * p + 1] + axis[2] * points[3 * p + 2])));
    this.seen = [x, y];
    for (let t = 0; 3 * t < triangles.length; t++) {
      this.fill(t, triangles[3 * t], triangles[3 * t + 1], triangles[3 * t + 2], x, y, z);
    }
  }

  fill(triangle, a, b, c, x, y, z) {
    const { width, height, triangleAt, depthAt } = this;
    const [bx, by, cx, cy] = [x[b] - x[a], y[b] - y[a], x[c] - x[a], y[c] - y[a]];
    const area = bx * cy - by * cx;
    if (area >= 0) return; // it faces away
    const left = Math.max(0, Math.ceil(Math.min(x[a], x[b], x[c])));
    const right = Math.min(width - 1, Math.max(x[a], x[b], x[c]));
    const bottom = Math.min(height - 1, Math.max(y[a], y[b], y[c]));
    for (let row = Math.max(0, Math.ceil(Math.min(y[a], y[b], y[c]))); row <= bottom; row++) {
      for (let column = left; column <= right; column++) {
        const u = ((column - x[a]) * cy - (row - y[a]) * cx) / area;
        const v = ((row - y[a]) * bx - (column - x[a]) * by) / area;
        if (u < -1e-9 || v < -1e-9 || u + v > 1 + 1e-9) continue;
        const depth = z[a] + u * (z[b] - z[a]) + v * (z[c] - z[a]);
        const pixel = row * width + column;
        if (depth > depthAt[pixel]) {
          depthAt[pixel] = depth;
          triangleAt[pixel] = triangle;
        }
      }
    }
  }

  // The outline of some triangles, whether they are hidden or not.
  shadow(some) {
    const [path, [x, y]] = [new Path2D(), this.seen];
    for (const t of some) {
      const [a, b, c] = this.triangles.subarray(3 * t, 3 * t + 3);
      const isTurned = (x[b] - x[a]) * (y[c] - y[a]) < (y[b] - y[a]) * (x[c] - x[a]);
      path.moveTo(x[a], y[a]);
      for (const p of isTurned ? [c, b] : [b, c]) path.lineTo(x[p], y[p]);
    }
    return path;
  }

  // The column, the row and the nearness of a point.
  project(point) {
    return this.axes.map((axis, n) => this.origin[n] + this.scale * dot(axis, point));
  }

  pixelAt(column, row) {
    const isInside = column >= 0 && row >= 0 && column < this.width && row < this.height;
    return isInside ? Math.floor(row) * this.width + Math.floor(column) : -1;
  }

  sees(point) {
    const [column, row, depth] = this.project(point);
    return !(depth < this.depthAt[this.pixelAt(column, row)] - 0.02 * this.radius * this.scale);
  }

  // Shaded, and outlined at creases, at steps and between regions. Both arguments take a triangle.
  image(colourOf, regionOf) {
    const { width, triangleAt, depthAt, normals } = this;
    const image = new ImageData(width, this.height);
    const { data } = image;
    const [lx, ly, lz] = [0, 1, 2].map((n) => dot(LIGHT, this.axes.map((axis) => axis[n])));
    const isEdge = (pixel, beside) => {
      const one = triangleAt[pixel], other = triangleAt[beside];
      if (one === other || other === undefined) return false;
      if (one < 0 || other < 0 || regionOf(one) !== regionOf(other)) return true;
      const i = 3 * one, j = 3 * other;
      const cosine = normals[i] * normals[j] + normals[i + 1] * normals[j + 1] + normals[i + 2] * normals[j + 2];
      return cosine < CREASE || Math.abs(depthAt[pixel] - depthAt[beside]) > 12;
    };
    data.fill(255);
    for (let pixel = 0; pixel < triangleAt.length; pixel++) {
      const t = triangleAt[pixel];
      if (isEdge(pixel, pixel + 1) || isEdge(pixel, pixel + width)) {
        data.fill(40, 4 * pixel, 4 * pixel + 3);
      } else if (t >= 0) {
        const light = 255 * (0.72 + 0.28 * (lx * normals[3 * t] + ly * normals[3 * t + 1] + lz * normals[3 * t + 2]));
        const colour = colourOf(t);
        for (let n = 0; n < 3; n++) data[4 * pixel + n] = light * colour[n];
      }
    }
    return image;
  }

  // For each region in view, the pixel that is deepest inside it, the deepest first.
  // A depth is in fifths of a pixel.
  middles(regionOf) {
    const { width, triangleAt } = this;
    const region = triangleAt.map((t) => (t < 0 ? -1 : regionOf(t)));
    const depth = new Int32Array(region.length).fill(2 ** 30);
    const found = new Map();
    for (const step of [1, -1]) {
      for (let p = step > 0 ? 0 : region.length - 1; p >= 0 && p < region.length; p += step) {
        if (region[p] < 0) continue;
        for (let k = -1; k < 3; k++) {
          const q = p - step * (k < 2 ? width + k : 1);
          const isSame = region[q] === region[p] && p % width > 0;
          depth[p] = Math.min(depth[p], isSame ? depth[q] + (k % 2 ? 1.4 : 1) * 5 : 0);
        }
        if (step < 0 && depth[p] > (found.get(region[p])?.depth ?? -1)) {
          found.set(region[p], { region: region[p], depth: depth[p], column: p % width, row: Math.floor(p / width) });
        }
      }
    }
    return [...found.values()].sort((a, b) => b.depth - a.depth);
  }
}
