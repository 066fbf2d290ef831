// A map on a canvas, moved by pointer, touch or keys. Its projection is that of the still figures.

const MOST_NAMED = 40, MOST_ZOOM = 200;

class SeaMap {
  // `still(context)` draws between sea and land, `over` on the land, and `moving` afresh in every frame.
  constructor(scene, handlers) {
    const [west, east, south, north] = scene.extent.map((degrees) => degrees / scene.step);
    Object.assign(this, handlers, { step: scene.step, origin: [(west + east) / 2, (south + north) / 2], zoom: 1, centre: [0, 0] });
    this.squeeze = Math.max(Math.cos((this.origin[1] * scene.step * Math.PI) / 180), 0.1);
    this.size = [(east - west) * this.squeeze, north - south];
    this.layers = [make("canvas"), make("canvas")];
    this.canvas = make("canvas", { tabindex: 0, role: "application", "aria-label": "Map. Arrow keys move it, plus and minus zoom, and Enter chooses the area at its middle." });
    this.key = make("div", { class: "keys" });
    const button = (sign, label, onclick) => make("button", { "aria-label": label, title: label, onclick }, sign);
    this.node = make("div", { class: "map" }, this.canvas, this.key, make("div", { class: "zoom" },
      button("+", "Zoom in", () => this.zoomBy(1.6)), button("−", "Zoom out", () => this.zoomBy(1 / 1.6)), button("⌂", "Whole map", () => this.home())));
    this.node.style.aspectRatio = clamp(this.size[0] / this.size[1], 0.95, 1.5);
    this.listen();
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
  }

  // From stored whole numbers to the plane, where y runs down.
  plane(x, y) {
    return [(x - this.origin[0]) * this.squeeze, this.origin[1] - y];
  }

  get scale() {
    return this.zoom * Math.min(this.width / this.size[0], this.height / this.size[1]);
  }

  screen([x, y]) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 + (y - this.centre[1]) * this.scale];
  }

  under(x, y) {
    return [this.centre[0] + (x - this.width / 2) / this.scale, this.centre[1] + (y - this.height / 2) / this.scale];
  }

  outline(lines) {
    const path = new Path2D(), box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const line of lines) {
      const points = summed(line, 2);
      for (let i = 0; i < points.length; i += 2) {
        const [x, y] = this.plane(points[i], points[i + 1]);
        if (i) path.lineTo(x, y);
        else path.moveTo(x, y);
        box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
      }
    }
    return { path, box };
  }

  shapes(areas) {
    return areas.map(({ name, centre, rings }) => ({ name, centre: centre && this.plane(...centre), ...(rings.length ? this.outline(rings) : {}) }));
  }

  setCoast({ land, coast, sea }) {
    this.coast = { land: this.outline(land).path, line: this.outline(coast).path, sea: sea.length && this.outline(sea).path };
  }

  // The index of the shape at a place on the screen, or -1. Points and specks are found from a little way off.
  find(shapes, x, y) {
    const [px, py] = this.under(x, y), context = this.layers[0].getContext("2d");
    let found = -1, nearest = 10 / this.scale;
    context.resetTransform();
    for (const [i, { path, box, centre }] of shapes.entries()) {
      if (path && px >= box[0] && px <= box[2] && py >= box[1] && py <= box[3] && context.isPointInPath(path, px, py, "evenodd")) return i;
      const away = centre && !this.isWide(shapes[i]) ? Math.hypot(centre[0] - px, centre[1] - py) : Infinity;
      if (away < nearest) [found, nearest] = [i, away];
    }
    return found;
  }

  isWide({ box }) {
    return box && Math.max(box[2] - box[0], box[3] - box[1]) * this.scale > 5;
  }

  inPlane(context, draw) {
    context.save();
    context.translate(...this.screen([0, 0]));
    context.scale(this.scale, this.scale);
    draw();
    context.restore();
  }

  // `style(i)` gives {fill, line, width}, or nothing to leave a shape out. Dots go over the land.
  drawShapes(context, shapes, style, asDots) {
    const radius = (shapes.length > MOST_NAMED ? 2.5 : 6) / this.scale;
    this.inPlane(context, () => shapes.forEach((shape, i) => {
      const look = shape.centre && !this.isWide(shape) === asDots && style(i);
      if (!look) return;
      const path = asDots ? new Path2D() : shape.path;
      if (asDots) path.arc(...shape.centre, radius, 0, 7);
      Object.assign(context, { fillStyle: look.fill, strokeStyle: look.line, lineWidth: look.width / this.scale, lineJoin: "round" });
      context.fill(path, "evenodd");
      context.stroke(path);
    }));
  }

  // Names in order of importance. One that would cover another is left out.
  drawNames(context, shapes) {
    const taken = [];
    Object.assign(context, { font: "600 11px system-ui, sans-serif", textAlign: "center", textBaseline: "middle", lineWidth: 3, lineJoin: "round", strokeStyle: "#ffffffdd", fillStyle: "#1c2429" });
    for (const shape of shapes.filter((shape) => shape.centre)) {
      const name = shape.name.length > 28 ? `${shape.name.slice(0, 27)}…` : shape.name;
      const [x, middle] = this.screen(shape.centre), y = middle - (shape.path ? 0 : 15), half = context.measureText(name).width / 2 + 2;
      if (taken.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 13)) continue;
      taken.push({ x, y, half });
      context.strokeText(name, x, y);
      context.fillText(name, x, y);
    }
  }

  drawGraticule(context) {
    const degrees = ([x, y]) => [(x / this.squeeze + this.origin[0]) * this.step, (this.origin[1] - y) * this.step];
    const [west, north] = degrees(this.under(0, 0)), [east, south] = degrees(this.under(this.width, this.height));
    Object.assign(context, { font: "10px system-ui, sans-serif", textAlign: "left", textBaseline: "bottom", fillStyle: "#56626a", strokeStyle: "#56626a12", lineWidth: 1 });
    [[west, east, "EW"], [Math.max(south, -90), Math.min(north, 90), "NS"]].forEach(([low, high, signs], side) => {
      const rough = (high - low) / 6, decade = 10 ** Math.floor(Math.log10(rough));
      const gap = decade * [1, 2, 5, 10].find((factor) => decade * factor >= rough);
      for (let value = Math.ceil(low / gap) * gap; value < high; value += gap) {
        const at = this.screen(this.plane(value / this.step, value / this.step))[side];
        const wrapped = +((((value % 360) + 540) % 360) - 180).toFixed(5);
        context.strokeRect(...(side ? [-1, at, this.width + 2, 0] : [at, -1, 0, this.height + 2]));
        context.fillText(`${Math.abs(wrapped)}°${wrapped % 180 ? signs[+(wrapped < 0)] : ""}`, ...(side ? [3, at - 1] : [at + 3, this.height - 2]));
      }
    });
  }

  redraw() {
    this.stale = true;
    this.refresh();
  }

  refresh() {
    this.request ??= requestAnimationFrame(() => {
      this.request = null;
      this.draw();
    });
  }

  draw() {
    const [width, height] = ([this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight]);
    if (!this.coast || !width || !height) return;
    if (this.stale) {
      const [below, above] = this.layers.map((layer) => fitted(layer, width, height)), { land, line, sea } = this.coast;
      below.fillStyle = sea ? "#dde1e4" : "#f3f8fb";
      below.fillRect(0, 0, width, height);
      below.fillStyle = "#f3f8fb";
      if (sea) this.inPlane(below, () => below.fill(sea));
      this.still(below);
      Object.assign(above, { fillStyle: "#e4dfd3", strokeStyle: "#8b867b", lineWidth: 0.7 / this.scale, lineJoin: "round" });
      this.inPlane(above, () => { above.fill(land, "evenodd"); above.stroke(line); });
      this.drawGraticule(above);
      this.over(above);
      this.stale = false;
    }
    const context = fitted(this.canvas);
    context.drawImage(this.layers[0], 0, 0, width, height);
    this.moving?.(context);
    context.drawImage(this.layers[1], 0, 0, width, height);
  }

  moveTo(centre, zoom = this.zoom) {
    this.centre = centre.map((value, side) => clamp(value, -this.size[side], this.size[side]));
    this.zoom = zoom;
    this.canvas.style.touchAction = zoom > 1 ? "none" : ""; // until then, a finger still scrolls the page
    hideTip();
    this.redraw();
  }

  home() {
    this.moveTo([0, 0], 1);
  }

  panBy(x, y) {
    this.moveTo([this.centre[0] + x / this.scale, this.centre[1] + y / this.scale]);
  }

  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const fixed = this.under(x, y), zoom = clamp(this.zoom * factor, 0.6, MOST_ZOOM);
    this.moveTo(fixed.map((value, side) => value + ((this.centre[side] - value) * this.zoom) / zoom), zoom);
  }

  listen() {
    const { canvas } = this, down = new Map(), place = (event) => [event.offsetX, event.offsetY];
    const on = (name, listener) => canvas.addEventListener(name, listener, { passive: false });
    let travelled = 0;
    on("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      travelled = down.size ? Infinity : 0;
      down.set(event.pointerId, place(event));
    });
    on("pointermove", (event) => {
      const from = down.get(event.pointerId), to = place(event);
      if (!from) {
        const lines = this.width && this.hover(...to);
        canvas.style.cursor = lines ? "pointer" : "grab";
        return lines ? showTip(event.clientX, event.clientY, ...lines) : hideTip();
      }
      const other = [...down].find(([id]) => id !== event.pointerId)?.[1];
      const apart = (point, [x, y]) => Math.hypot(point[0] - x, point[1] - y);
      travelled += apart(from, to);
      if (other) this.zoomBy(apart(to, other) / (apart(from, other) || 1), ...other);
      else if (travelled > 4) this.panBy(from[0] - to[0], from[1] - to[1]);
      down.set(event.pointerId, to);
    });
    on("pointerup", (event) => down.delete(event.pointerId) && travelled <= 4 && this.click(...place(event)));
    on("pointercancel", (event) => down.delete(event.pointerId));
    on("pointerleave", hideTip);
    on("wheel", (event) => {
      if (!event.ctrlKey && document.activeElement !== canvas) return; // someone scrolling past is not caught
      event.preventDefault();
      this.zoomBy(Math.exp(-clamp(event.deltaY * (event.ctrlKey || event.deltaMode ? 0.01 : 0.002), -0.4, 0.4)), ...place(event));
    });
    on("keydown", (event) => {
      const act = {
        ArrowLeft: () => this.panBy(-50, 0), ArrowRight: () => this.panBy(50, 0), ArrowUp: () => this.panBy(0, -50), ArrowDown: () => this.panBy(0, 50),
        "+": () => this.zoomBy(1.6), "=": () => this.zoomBy(1.6), "-": () => this.zoomBy(1 / 1.6), 0: () => this.home(),
        Enter: () => this.click(this.width / 2, this.height / 2), Escape: () => this.click(NaN, NaN),
      }[event.key];
      if (!act || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      act();
    });
  }
}
