// The 3D view of the report and of the page. Plotly draws; what is under the pointer is found here,
// since Plotly's own picking lags by a frame and misses a quick click.
// Names come from users' files, so they are only ever set as text.
"use strict";

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child || child === 0));
  return made;
}

const Viewer = (() => {
  const PERIOD = 1600; // of a mode's swing, in milliseconds
  const REACH = 2.5; // of the box, around a body of radius 1
  const SLOPE = Math.tan(Math.PI / 8); // of half Plotly's field of view
  const BURIED = 0.02; // a mark under less than this is on the surface
  const AXES = ["x", "y", "z"];

  const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
  const cross = (a, b) => [1, 2, 0].map((n) => a[n] * b[(n + 1) % 3] - a[(n + 1) % 3] * b[n]);
  const sum = (a, b, times = 1) => a.map((own, n) => own + times * b[n]);
  const unit = (a) => a.map((own) => own / (Math.hypot(...a) || 1));
  const named = (a) => ({ x: a[0], y: a[1], z: a[2] });
  const listed = (a) => AXES.map((axis) => a[axis]);
  const short = (number, digits) => String(Number(number.toPrecision(digits)));

  function unpack(text, Kind = Float32Array) {
    const letters = atob(text);
    const bytes = new Uint8Array(letters.length);
    for (let n = 0; n < bytes.length; n++) bytes[n] = letters.charCodeAt(n);
    return new Kind(bytes.buffer);
  }

  // The nearest triangle along a ray, between two distances: Möller and Trumbore's test.
  function cast({ x, y, z, i, j, k }, [ox, oy, oz], [dx, dy, dz], [near, far]) {
    let found = null;
    for (let t = 0; t < i.length; t++) {
      const a = i[t], b = j[t], c = k[t];
      const ux = x[b] - x[a], uy = y[b] - y[a], uz = z[b] - z[a];
      const vx = x[c] - x[a], vy = y[c] - y[a], vz = z[c] - z[a];
      const px = dy * vz - dz * vy, py = dz * vx - dx * vz, pz = dx * vy - dy * vx;
      const size = ux * px + uy * py + uz * pz, sx = ox - x[a], sy = oy - y[a], sz = oz - z[a];
      const u = (sx * px + sy * py + sz * pz) / size;
      if (!(u >= 0 && u <= 1)) continue;
      const qx = sy * uz - sz * uy, qy = sz * ux - sx * uz, qz = sx * uy - sy * ux;
      const v = (dx * qx + dy * qy + dz * qz) / size, depth = (vx * qx + vy * qy + vz * qz) / size;
      if (v < 0 || u + v > 1 || depth < near || depth >= far) continue;
      far = depth;
      const normal = unit(cross([ux, uy, uz], [vx, vy, vz]));
      found = { depth, normal, corner: a, mean: (f) => f[a] * (1 - u - v) + f[b] * u + f[c] * v };
    }
    return found;
  }

  // Visit the pixels of a triangle that faces the eye, each with its nearness.
  function fill([ax, ay, an], [bx, by, bn], [cx, cy, cn], width, height, visit) {
    const area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax);
    if (!(area < 0 && Math.min(an, bn, cn) > 0)) return;
    const [left, right] = [Math.max(Math.ceil(Math.min(ax, bx, cx)), 0), Math.min(Math.max(ax, bx, cx), width - 1)];
    for (let y = Math.max(Math.ceil(Math.min(ay, by, cy)), 0); y <= Math.min(Math.max(ay, by, cy), height - 1); y++) {
      for (let x = left; x <= right; x++) {
        const u = ((x - ax) * (cy - ay) - (y - ay) * (cx - ax)) / area;
        const v = ((bx - ax) * (y - ay) - (by - ay) * (x - ax)) / area;
        if (u >= 0 && v >= 0 && u + v <= 1) visit(y * width + x, an + u * (bn - an) + v * (cn - an));
      }
    }
  }

  return class {
    // `picked` is told of a click on a face. `cut` gives the scene of a section, if there can be one.
    constructor(root, { picked = null, cut = null } = {}) {
      const box = (id) => element("input", { type: "checkbox", id });
      const options = (...texts) => texts.map((text) => new Option(text));
      this.chooser = element("select", { id: "field", ariaLabel: "Field" });
      [this.deformed, this.swinging, this.marked] = ["deformed", "swinging", "marked"].map(box);
      this.axis = element("select", { id: "axis" }, ...options("none", ...AXES));
      this.level = element("input", { type: "range", id: "level", min: 1, max: 99, ariaLabel: "Place" });
      this.moved = element("span");
      this.view = element("div", { id: "view" });
      this.readout = element("output", { id: "readout" });
      this.triad = element("canvas", { id: "triad", width: 84, height: 84 });
      this.tint = element("canvas", { id: "tint", hidden: true });
      this.caution = element("strong", { id: "caution", hidden: true });
      const controls = element("p", { className: "controls" }, this.chooser,
        element("label", {}, this.deformed, " ", this.moved),
        element("label", {}, this.swinging, " animate"),
        element("label", {}, this.marked, " hot spots"),
        element("label", {}, "section ", this.axis), this.level);
      root.append(controls, this.view, this.tint, this.readout, this.triad, this.caution);
      Object.assign(this, { picked, cut, phase: 1, shift: [0, 0, 0], pressed: null });
      this.swinging.checked = this.marked.checked = true;
      for (const own of [this.chooser, this.deformed, this.marked]) own.onchange = () => this.draw();
      this.axis.onchange = this.level.onchange = () => this.slice();
      this.listen();
      requestAnimationFrame((now) => this.swing(now));
    }

    listen() {
      let waiting = null;
      this.view.addEventListener("pointerdown", (event) => { this.pressed = event; }, true);
      this.view.addEventListener("wheel", () => { this.tint.hidden = true; }, true);
      window.addEventListener("pointerup", (event) => {
        const from = this.pressed;
        this.pressed = null;
        if (!from || from.button || !this.picked) return;
        if (Math.hypot(event.clientX - from.clientX, event.clientY - from.clientY) > 4) return;
        const hit = this.under(event);
        if (hit?.label !== undefined) this.picked(this.scene.labels.parts[hit.label], hit.normal);
      }, true);
      this.view.addEventListener("pointermove", (event) => {
        if (this.pressed) this.tint.hidden = true;
        if (!waiting) setTimeout(() => { this.tell(waiting); waiting = null; }, 20);
        waiting = event;
      }, true);
    }

    // A scene's arrays, about this one's centre and in units of its radius.
    opened(own) {
      const offset = sum(own.center ?? this.scene.center, this.scene.center, -1);
      const scaled = (columns, by = [0, 0, 0]) =>
        columns?.map((text, axis) => unpack(text).map((value) => (value + by[axis]) / this.radius));
      const [i, j, k] = (own.triangles ?? []).map((text) => unpack(text, Uint32Array));
      const layers = own.layers?.map((layer) =>
        ({ ...layer, values: unpack(layer.values), moves: scaled(layer.moves ?? own.moves) }));
      return { ...own, rest: scaled(own.points, offset), moves: scaled(own.moves), i, j, k, layers };
    }

    // Write on the picture why it is not to be relied on, and dim it; or with null, do neither.
    warn(text) {
      Object.assign(this.caution, { textContent: text ?? "", hidden: !text });
      this.view.classList.toggle("stale", Boolean(text));
    }

    // The camera and the chosen field stay, if the scene is of the same body and not seen `afresh`.
    async show(scene, { cuttable = false, afresh = false } = {}) {
      const radius = Math.hypot(...scene.extent) / 2, field = this.chooser.value;
      this.readout.textContent = "Drag to turn, scroll to zoom, point to read.";
      if (afresh || !(Math.abs(radius / this.radius - 1) < 0.05)) this.aim = null;
      if (scene.swings !== this.scene?.swings || !scene.moves) this.deformed.checked = scene.swings;
      Object.assign(this, { scene, radius, cap: null });
      if (scene.caution) this.warn(scene.caution);
      this.solid = this.opened(scene);
      [this.lines, this.ornaments] = [scene.lines, scene.ornaments].map((all) => all.map((own) => this.opened(own)));
      this.labels = scene.labels && unpack(scene.labels.indices, Uint32Array);
      this.chooser.replaceChildren(...scene.layers.map((layer) => new Option(layer.name)));
      this.chooser.selectedIndex = Math.max(scene.layers.findIndex((own) => own.name === field), 0);
      this.moved.textContent = scene.moved;
      cuttable &&= scene.dimension === 3;
      if (!cuttable) this.axis.value = "none";
      for (const [control, shown] of [[this.deformed, scene.moves], [this.swinging, scene.swings],
        [this.marked, scene.marks.length], [this.axis, cuttable]]) control.parentNode.hidden = !shown;
      await this.slice();
    }

    // Tint what shows of a face, over the picture. That is at once, where drawing anew takes a while.
    paint(part, value) {
      const { x, y, z, i, j, k } = this.meshes[0], { parts } = this.scene.labels;
      const [width, height] = [this.view.clientWidth, this.view.clientHeight], project = this.projection();
      const seen = Array.from(x, (own, n) => project([own, y[n], z[n]]));
      const nearness = new Float32Array(width * height), image = new ImageData(width, height);
      const { colours, range } = this.solid.layers[0], pixels = new Uint32Array(image.data.buffer);
      const hex = colours[Math.round(((colours.length - 1) * value) / range[1])][1];
      const colour = new Uint32Array(Uint8Array.from([...hex.match(/\w\w/g).map((own) => parseInt(own, 16)), 220]).buffer)[0];
      for (let t = 0; t < i.length; t++) {
        const own = parts[this.labels[i[t]]] === part ? colour : 0;
        fill(seen[i[t]], seen[j[t]], seen[k[t]], width, height, (pixel, near) => {
          if (near > nearness[pixel]) [nearness[pixel], pixels[pixel]] = [near, own];
        });
      }
      Object.assign(this.tint, { width, height, hidden: false }).getContext("2d").putImageData(image, 0, 0);
    }

    async slice() {
      const axis = this.axis.selectedIndex - 1, asked = (this.asked = {});
      this.level.hidden = !(this.deformed.disabled = axis >= 0);
      let cap = null;
      if (axis >= 0) {
        const height = (this.level.value / 100 - 0.5) * this.scene.extent[axis];
        const section = await this.cut(axis, this.scene.center[axis] + height);
        if (asked !== this.asked) return;
        const side = (this.camera() ?? { eye: this.scene.eye }).eye[axis] * this.radius > height ? 1 : -1;
        cap = { axis, side, level: height / this.radius, face: section && this.opened(section) };
      }
      this.cap = cap;
      await this.draw();
    }

    get factor() {
      return this.deformed.checked && !this.cap ? this.phase * this.scene.scale : 0;
    }

    placed(rest, moves) {
      const factor = moves ? this.factor : 0;
      return named(rest.map((own, axis) => (factor ? own.map((x, n) => x + factor * moves[axis][n]) : own)));
    }

    mesh(own) {
      const { name } = this.solid.layers[this.chooser.selectedIndex];
      const layer = own.layers?.find((each) => each.name === name);
      const colours = !layer ? { color: own.colour } : {
        intensity: layer.values, colorscale: layer.colours, cmin: layer.range[0], cmax: layer.range[1],
        showscale: layer.scaled && own === this.solid,
        colorbar: { thickness: 14, len: 0.66, y: 0.6, x: 0.99, xanchor: "right", exponentformat: "e", title: { text: layer.unit } },
      };
      const lighting = { ambient: 0.66, diffuse: 0.5, specular: 0.04, fresnel: 0, vertexnormalsepsilon: 0, facenormalsepsilon: 0 };
      return {
        type: "mesh3d", ...this.placed(own.rest, layer?.moves), i: own.i, j: own.j, k: own.k,
        hoverinfo: "skip", lighting, lightposition: { x: 1e5, y: 1e5, z: 0 }, ...colours,
      };
    }

    segments(lines) {
      const ends = this.placed(lines.rest, lines.moves);
      const broken = (column) => Array.from(column).flatMap((v, n) => (n % 2 ? [v, null] : [v]));
      return {
        type: "scatter3d", mode: "lines", hoverinfo: "skip", showlegend: false,
        ...named(listed(ends).map(broken)), line: { color: lines.colour, width: lines.width },
      };
    }

    placeOf({ point, move }) {
      return this.scene.center.map((middle, axis) =>
        ((point[axis] ?? 0) - middle + this.factor * (move[axis] ?? 0)) / this.radius);
    }

    // Whether each mark is behind the body. Its label shows through, and must not seem to be in front.
    behind({ eye }) {
      return this.scene.marks.map((mark) => {
        const way = sum(this.placeOf(mark), eye, -1);
        return !this.cap && Boolean(cast(this.meshes[0], eye, unit(way), [0, Math.hypot(...way) - BURIED]));
      });
    }

    annotation(mark, number) {
      const place = this.placeOf(mark), hidden = this.hidden[number];
      const text = mark.text + (hidden ? ", behind" : "");
      return {
        ...named(place), text, opacity: hidden ? 0.55 : 1, visible: !(hidden && number),
        ax: number % 2 ? -45 : 45, ay: number % 4 < 2 ? -40 : 40, arrowhead: 6,
        arrowwidth: 1.5, bgcolor: number ? "#fffd" : "#1c2330", bordercolor: "#1c2330", borderpad: 3,
        font: { color: number ? "#1c2330" : "#fff", size: number ? 11 : 13 }, captureevents: false,
      };
    }

    // In the body's coordinates. Plotly's are about the middle of the box, which a section moves.
    camera() {
      if (!this.aim) return null;
      const { eye, center, up } = this.view.layout.scene.camera;
      return { eye: sum(listed(eye), this.shift), center: sum(listed(center), this.shift), up: listed(up) };
    }

    frame({ eye, center, up }) {
      const ahead = unit(sum(center, eye, -1)), right = unit(cross(ahead, up));
      return [right, cross(right, ahead), ahead];
    }

    fitted() {
      const { eye } = this.scene, first = { eye, center: [0, 0, 0], up: [0, 0, 1] };
      const [right, up, ahead] = this.frame(first), [x, y, z] = this.solid.rest;
      const width = Math.max(this.view.clientWidth - 120, 200) / (this.view.clientHeight || 1);
      // How far back the eye must be for each side of the view, were it aimed at the body's middle.
      const sides = [-Infinity, -Infinity, -Infinity, -Infinity], slopes = [SLOPE * width, SLOPE].map((own) => own / 1.2);
      for (let n = 0; n < x.length; n++) {
        const point = [x[n], y[n], z[n]], back = -dot(point, ahead);
        [dot(point, right) / slopes[0], dot(point, up) / slopes[1]].forEach((own, way) => {
          sides[2 * way] = Math.max(sides[2 * way], back + own);
          sides[2 * way + 1] = Math.max(sides[2 * way + 1], back - own);
        });
      }
      const center = [right, up].reduce((own, way, n) => sum(own, way, (slopes[n] * (sides[2 * n] - sides[2 * n + 1])) / 2), [0, 0, 0]);
      return { center, up: first.up, eye: sum(center, ahead, -Math.max(sides[0] + sides[1], sides[2] + sides[3]) / 2) };
    }

    async draw() {
      const camera = this.camera() ?? this.fitted(), ranges = AXES.map(() => [-REACH, REACH]);
      if (this.cap) ranges[this.cap.axis][(this.cap.side + 1) / 2] = this.cap.level + 1e-4 * this.cap.side;
      this.shift = ranges.map(([low, high]) => (low + high) / 2);
      const [xaxis, yaxis, zaxis] = ranges.map((range) => ({ visible: false, showspikes: false, range }));
      this.bodies = [this.solid, this.cap?.face].filter(Boolean);
      this.meshes = [...this.bodies, ...this.ornaments].map((own) => this.mesh(own));
      this.hidden = this.behind(camera);
      const marks = this.marked.checked ? this.scene.marks : [];
      const scene = {
        xaxis, yaxis, zaxis, dragmode: "orbit", hovermode: false, aspectmode: "manual",
        aspectratio: named(ranges.map(([low, high]) => high - low)),
        annotations: marks.map((own, number) => this.annotation(own, number)),
        camera: {
          eye: named(sum(camera.eye, this.shift, -1)), center: named(sum(camera.center, this.shift, -1)),
          up: named(camera.up),
        },
      };
      const traces = [...this.meshes, ...this.lines.map((own) => this.segments(own))];
      const first = !this.view.on;
      const drawn = Plotly.react(this.view, traces, { margin: { l: 0, r: 0, t: 0, b: 0 }, scene },
        { displayModeBar: false, responsive: true, plotGlPixelRatio: Math.max(devicePixelRatio, 1) });
      this.aim = true;
      await drawn;
      this.tint.hidden = true;
      if (first) this.view.on("plotly_relayout", () => this.turned());
      this.orient();
    }

    turned() {
      this.orient();
      if (String(this.behind(this.camera())) !== String(this.hidden)) this.draw();
    }

    resize() {
      if (this.aim) Plotly.Plots.resize(this.view);
    }

    orient() {
      const pen = this.triad.getContext("2d"), [right, up] = this.frame(this.camera());
      pen.clearRect(0, 0, 84, 84);
      Object.assign(pen, { lineWidth: 2, font: "13px sans-serif", textAlign: "center", textBaseline: "middle" });
      AXES.slice(0, this.scene.dimension).forEach((name, n) => {
        pen.strokeStyle = pen.fillStyle = ["#b3261e", "#1b7a43", "#1f4f9e"][n];
        pen.beginPath();
        pen.moveTo(42, 42);
        pen.lineTo(42 + 26 * right[n], 42 - 26 * up[n]);
        pen.stroke();
        pen.fillText(name, 42 + 35 * right[n], 42 - 35 * up[n]);
      });
    }

    // From a point, as `opened` has it, to its column and row in the view and its nearness.
    projection() {
      const camera = this.camera(), axes = this.frame(camera), { clientWidth, clientHeight } = this.view;
      return (point) => {
        const own = sum(point, camera.eye, -1), [x, y, depth] = axes.map((axis) => dot(own, axis));
        const size = clientHeight / 2 / SLOPE / depth;
        return [clientWidth / 2 + size * x, clientHeight / 2 - size * y, 1 / depth];
      };
    }

    // Where a point of the body is in the window.
    pixel(point) {
      const [x, y] = this.projection()(sum(point, this.scene.center, -1).map((own) => own / this.radius));
      const { left, top } = this.view.getBoundingClientRect();
      return [left + x, top + y];
    }

    under(event) {
      const camera = this.camera(), box = this.view.getBoundingClientRect();
      if (!camera) return null;
      const [right, up, ahead] = this.frame(camera), size = (2 * SLOPE) / box.height;
      const aside = sum(ahead, right, size * (event.clientX - box.left - box.width / 2));
      const way = sum(aside, up, size * (box.top + box.height / 2 - event.clientY)), span = [0, Infinity];
      if (this.cap) {
        const { axis, level, side } = this.cap, leaving = way[axis] * side > 0;
        span[Number(leaving)] = (level + 1e-4 * side - camera.eye[axis]) / way[axis];
      }
      let found = null;
      this.bodies.forEach((body, n) => {
        const hit = cast(this.meshes[n], camera.eye, way, span);
        if (!hit) return;
        span[1] = hit.depth;
        found = { ...hit, body, values: this.meshes[n].intensity, label: this.labels?.[hit.corner] };
      });
      return found;
    }

    tell(event) {
      const hit = !this.pressed && this.under(event);
      if (!hit) return;
      const layer = this.solid.layers[this.chooser.selectedIndex];
      const places = Math.max(3 - Math.floor(Math.log10(this.radius)), 0);
      const place = hit.body.rest.slice(0, this.scene.dimension).map((own, axis) =>
        Number((this.scene.center[axis] + this.radius * hit.mean(own)).toFixed(places)));
      const what = !layer.scaled ? this.scene.labels.texts[hit.label]
        : `${layer.name} = ${short(hit.mean(hit.values), 3)} ${layer.unit}`.trim();
      this.readout.textContent = `${what} at (${place.join(", ")})`;
    }

    // A redraw would end a drag, so the body rests while it is being turned.
    async swing(now) {
      const wanted = this.scene?.swings && this.swinging.checked ? Math.cos((2 * Math.PI * now) / PERIOD) : 1;
      if (wanted !== this.phase && !this.pressed && !this.cap) {
        this.phase = wanted;
        if (this.deformed.checked) await this.draw();
      }
      setTimeout(() => requestAnimationFrame((later) => this.swing(later)), 30);
    }
  };
})();
