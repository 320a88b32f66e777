// A surface that swings in one of its modes. The graphics card moves the points, since plotly
// would rebuild the whole surface for every frame.
"use strict";

const SWING = 0.07; // the largest move, as a share of the part's diagonal
const PERIOD = 1800; // in milliseconds, whatever the frequency

const VERTEX_SHADER = `
  attribute vec3 place, normal, move;
  uniform mat3 view;
  uniform vec3 scale;
  uniform float swing;
  varying float size, light;
  void main() {
    size = length(move);
    light = 0.55 + 0.45 * abs(dot(view * normal, vec3(-0.33, 0.1, 0.94)));
    gl_Position = vec4(scale * (view * (place + swing * move)), 1.0);
  }`;

const FRAGMENT_SHADER = `
  precision mediump float;
  uniform vec3 colours[${VIRIDIS.length}];
  varying float size, light;
  void main() {
    vec3 colour = colours[0];
    for (int n = 1; n < ${VIRIDIS.length}; n++) {
      colour = mix(colour, colours[n], clamp(size * ${VIRIDIS.length - 1}.0 - float(n - 1), 0.0, 1.0));
    }
    gl_FragColor = vec4(light * colour, 1.0);
  }`;

/** The area-weighted normal at each point of a skin, as x, y and z in turn. */
function normalsOf(skin) {
  const normals = new Float32Array(3 * skin.pointCount);
  for (const face of skin.faces) {
    const [a, b, c] = face.map((point) => skin.xyz.map((axis) => axis[point]));
    const normal = cross(minus(b, a), minus(c, a));
    for (const point of face) normal.forEach((x, n) => (normals[3 * point + n] += x));
  }
  for (let p = 0; p < normals.length; p += 3) normals.set(unit([...normals.subarray(p, p + 3)]), p);
  return normals;
}

class Motion {
  /** Draws only while `place` is in sight. */
  constructor(place, skin) {
    const canvas = place.appendChild(element("canvas", ""));
    const gl = canvas.getContext("webgl2", { preserveDrawingBuffer: true });
    if (!gl) return void place.replaceChildren("This view needs WebGL 2.");
    Object.assign(this, { place, skin, canvas, gl, program: gl.createProgram(), axes: new Axes(place, skin) });
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_SHADER], [gl.FRAGMENT_SHADER, FRAGMENT_SHADER]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
    }
    gl.linkProgram(this.program);
    gl.useProgram(this.program);
    gl.enable(gl.DEPTH_TEST);
    this.fit = new Fit(skin, SWING, [], 0); // a plate that faces the eye would hide its bending
    const { centre } = this.fit;
    const places = new Float32Array(3 * skin.pointCount).map((_, n) => (skin.xyz[n % 3][Math.floor(n / 3)] - centre[n % 3]) / skin.diagonal);
    this.give("place", places);
    this.give("normal", normalsOf(skin));
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, Uint32Array.from(skin.faces.flat()), gl.STATIC_DRAW);
    gl.uniform3fv(this.uniform("colours"), VIRIDIS.flatMap((hex) => [1, 3, 5].map((n) => parseInt(hex.slice(n, n + 2), 16) / 255)));
    this.goHome();
    canvas.addEventListener("pointerdown", (event) => canvas.setPointerCapture(event.pointerId));
    canvas.addEventListener("pointermove", (event) => event.buttons && this.turn(event.movementX / 150, event.movementY / 150));
    new ResizeObserver(() => this.redraw()).observe(place);
    new IntersectionObserver((entries) => ((this.isInSight = entries.at(-1).isIntersecting), this.redraw())).observe(place);
  }

  uniform(name) {
    return this.gl.getUniformLocation(this.program, name);
  }

  give(name, values) {
    const { gl } = this;
    const location = gl.getAttribLocation(this.program, name);
    gl.bindBuffer(gl.ARRAY_BUFFER, ((this.buffers ??= {})[name] ??= gl.createBuffer()));
    gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, 3, gl.FLOAT, false, 0, 0);
  }

  /** `moves` has x, y and z of each point in turn, and its longest is 1. */
  show(moves, isMoving) {
    if (!this.gl) return;
    this.give("move", moves);
    Object.assign(this, { isMoving, hasMode: true });
    this.redraw();
  }

  goHome() {
    Object.assign(this, { eye: this.fit.eye, zoom: 1 });
    this.redraw();
  }

  turn(sideways, up) {
    const [x, y, z] = unit(this.eye);
    const [azimuth, elevation] = [Math.atan2(y, x) - sideways, Math.max(-1.56, Math.min(1.56, Math.asin(z) + up))];
    this.eye = [Math.cos(azimuth) * Math.cos(elevation), Math.sin(azimuth) * Math.cos(elevation), Math.sin(elevation)];
    this.redraw();
  }

  redraw() {
    if (this.hasMode) this.frame ??= requestAnimationFrame((time) => this.draw(time));
  }

  draw(time) {
    const { gl, canvas, place } = this;
    const [width, height] = [place.clientWidth, place.clientHeight].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const [view, scale] = [viewFrom(this.eye), this.zoom * this.skin.diagonal * this.fit.scale(place)];
    const isMoving = this.isMoving && this.isInSight;
    gl.viewport(0, 0, width, height);
    gl.uniformMatrix3fv(this.uniform("view"), false, columnsOf(view).flat());
    gl.uniform3f(this.uniform("scale"), (scale * height) / width, scale, -0.5);
    gl.uniform1f(this.uniform("swing"), SWING * (isMoving ? Math.sin((2 * Math.PI * time) / PERIOD) : 1));
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.drawElements(gl.TRIANGLES, 3 * this.skin.faces.length, gl.UNSIGNED_INT, 0);
    this.axes.turnTo(this.eye);
    this.frame = null;
    if (isMoving) this.redraw();
  }
}
