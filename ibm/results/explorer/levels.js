// Values of areas along a slider, on a map, as bars, and as the curve of the chosen area.

class Levels {
  constructor(root, scene, part) {
    Object.assign(this, { scene, part, quantity: 0, variant: 0, level: scene.start, chosen: -1 });
    this.map = new SeaMap(scene, {
      still: (context) => this.drawAreas(context, false),
      over: (context) => { this.drawAreas(context, true); this.map.drawNames(context, this.areas.length <= MOST_NAMED ? this.areas : this.areas.filter((_, i) => i === this.chosen)); },
      hover: (x, y) => { const i = this.areas ? this.map.find(this.areas, x, y) : -1; return i < 0 ? null : [this.areas[i].name, `${scene.quantities[this.quantity].label}: ${this.wordsFor(i)}`]; },
      click: (x, y) => this.set({ chosen: this.map.find(this.areas, x, y) }),
    });
    this.player = new Player(scene.slider, (level) => level === this.level || this.set({ level }), { smooth: false, seconds: 6 });
    this.panel = make("div", { class: "chosen" });
    this.curve = make("canvas", { class: "curve", role: "img", "aria-label": `Curve against ${scene.slider}` });
    this.caption = make("p", { class: "note" });
    this.controls = make("div", { class: "controls" },
      chooser("Show", scene.quantities.map((quantity) => quantity.label), (quantity) => this.set({ quantity })),
      scene.variants.length > 1 && chooser(scene.variant, scene.variants, (variant) => this.set({ variant })));
    root.append(this.controls, make("div", { class: "stage" }, make("div", {}, this.map.node, this.player.node), make("div", { class: "panel" }, this.panel, this.caption, this.curve)), make("p", { class: "note" }, scene.note));
    new ResizeObserver(() => this.values && this.drawCurve()).observe(this.curve);
  }

  async load() {
    const places = await this.part(this.scene.places);
    this.map.setCoast(places);
    this.areas = this.map.shapes(places.areas);
    this.map.node.hidden = !this.areas.some((area) => area.centre);
    this.menu = chooser("Area", ["All", ...this.areas.map((area) => area.name)], (i) => this.set({ chosen: i - 1 }));
    this.controls.append(this.menu);
    this.player.load(this.scene.labels, this.level);
    await this.set({});
  }

  async set(changes) {
    const { quantity, variant } = Object.assign(this, changes), { label, parts, most } = this.scene.quantities[quantity];
    const values = await this.part(parts[variant]); // by level and area
    if (quantity !== this.quantity || variant !== this.variant) return;
    Object.assign(this, { values, most });
    const now = values[this.level], order = [...now.keys()].sort((a, b) => values[this.scene.start][b] - values[this.scene.start][a]);
    const rows = order.slice(0, MOST_BARS).map((i) => ({ name: this.areas[i].name, value: now[i] ?? 0, words: this.wordsFor(i), colour: i === this.chosen ? PALETTE[1] : PALETTE[0], pick: () => this.set({ chosen: i === this.chosen ? -1 : i }) }));
    const focus = [...this.panel.querySelectorAll("button")].indexOf(document.activeElement);
    this.panel.replaceChildren(make("h3", {}, label), bars(rows, most), order.length > MOST_BARS ? make("p", { class: "note" }, `${MOST_BARS} of ${order.length.toLocaleString("en")} areas.`) : "");
    this.panel.querySelectorAll("button")[focus]?.focus({ preventScroll: true });
    this.menu.lastChild.selectedIndex = this.chosen + 1;
    this.map.key.replaceChildren(colourKey(label, [0, this.power(0.5, 2) * most, most].map((tick) => number(tick, 2))));
    this.map.redraw();
    this.drawCurve();
  }

  // Amounts differ so much between areas that they are coloured by their square root.
  power(share, exponent) {
    return this.scene.quantities[this.quantity].adds ? share ** exponent : share;
  }

  wordsFor(area) {
    const value = this.values[this.level][area];
    return value === null ? this.scene.missing : number(value);
  }

  drawAreas(context, asDots) {
    const now = this.values?.[this.level] ?? [];
    const style = (i) => ({ fill: now[i] === null ? "#c4c8cb" : colour(this.power(now[i] / this.most, 0.5)), line: i === this.chosen ? PALETTE[1] : "#56626a", width: i === this.chosen ? 3 : 0.6 });
    this.map.drawShapes(context, this.areas, style, asDots);
    this.map.drawShapes(context, this.areas, (i) => i === this.chosen && style(i), asDots);
  }

  drawCurve() {
    const { curve, chosen, scene } = this, context = fitted(curve), { adds } = scene.quantities[this.quantity];
    const whole = (row) => total(row) / (adds ? 1 : row.filter((value) => value !== null).length);
    const values = this.values.map((row) => (chosen < 0 ? whole(row) : row[chosen] ?? (adds ? 0 : NaN))), most = greatest(values) || 1;
    const [first, last] = [scene.levels[0], scene.levels.at(-1)], [left, right, top, bottom] = [62, curve.clientWidth - 10, 8, curve.clientHeight - 20];
    const point = (i) => [left + ((right - left) * (scene.levels[i] - first)) / (last - first || 1), bottom - ((bottom - top) * values[i]) / most];
    this.caption.textContent = `${chosen < 0 ? (adds ? "All areas together" : "Mean of the areas") : this.areas[chosen].name}: ${number(values[this.level])}`;
    Object.assign(context, { font: "11px system-ui, sans-serif", fillStyle: "#56626a", strokeStyle: "#aab3b9", lineWidth: 1, textAlign: "right" });
    context.strokeRect(left, top, 0, bottom - top);
    context.strokeRect(left, bottom, right - left, 0);
    for (const [words, x, y] of [[number(most), left - 5, top + 4], ["0", left - 5, bottom], [number(last), right, bottom + 15], [number(first), left + 6, bottom + 15]]) context.fillText(words, x, y);
    context.textAlign = "center";
    context.fillText(scene.slider, (left + right) / 2, bottom + 15, right - left - 50);
    Object.assign(context, { strokeStyle: PALETTE[chosen < 0 ? 0 : 1], fillStyle: PALETTE[chosen < 0 ? 0 : 1], lineWidth: 2 });
    context.beginPath();
    values.forEach((_, i) => context.lineTo(...point(i)));
    context.stroke();
    context.beginPath();
    context.arc(...point(this.level), 4.5, 0, 7);
    context.fill();
  }
}
