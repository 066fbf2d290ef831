// Links from one set of areas (side 0) to another (side 1): choose an area of either, and see its own.

const MOST_BARS = 12, MOST_ARROWS = 25;

class Flows {
  constructor(root, scene, part) {
    Object.assign(this, { scene, part, words: scene.words, chosen: null, shows: { tracks: true, density: true } });
    this.map = new SeaMap(scene, {
      still: (context) => this.drawAreas(context, false),
      moving: (context) => this.drawFilm(context),
      over: (context) => this.drawOver(context),
      hover: (x, y) => this.hover(x, y),
      click: (x, y) => this.click(x, y),
    });
    this.player = new Player("Date", () => this.map.refresh(), { smooth: true, seconds: 14 });
    this.menus = make("span", { class: "menus" });
    this.boxes = Object.fromEntries(["Tracks", "Density"].map((label) => {
      const onchange = (event) => { this.shows[label.toLowerCase()] = event.target.checked; this.choose(this.chosen); };
      return [label, make("label", { class: "box" }, make("input", { type: "checkbox", checked: "", onchange }), label)];
    }));
    this.panel = make("div", { class: "chosen", "aria-live": "polite" });
    this.grid = make("canvas");
    this.probe = new CellProbe(make("div", { class: "matrix" }, this.grid), { describe: (i) => this.describe(i), pick: (row) => this.choose([0, row]) });
    this.rows = make("div", { class: "rows" });
    const heading = make("p", { class: "note" }, `All links, with a column for each ${this.words.sides[1].toLowerCase()}:`);
    this.matrix = make("div", {}, heading, make("div", { class: "named" }, this.rows, this.probe.node));
    this.note = make("p", { class: "note" });
    const members = scene.members.length > 1 && chooser(this.words.member, scene.members.map((member) => member.label), (i) => this.load(i));
    root.append(make("div", { class: "controls" }, members, this.menus, ...Object.values(this.boxes)),
      make("div", { class: "stage" }, make("div", {}, this.map.node, this.player.node), make("div", { class: "panel" }, this.panel, this.matrix)), this.note);
    new ResizeObserver(() => this.links && this.drawMatrix()).observe(this.grid);
  }

  async load(index) {
    const member = (this.member = this.scene.members[index]);
    const [places, links, film] = await Promise.all([member.places, member.links, member.film].map(this.part));
    if (member !== this.member) return; // another was chosen meanwhile
    const name = this.chosen && this.sides[this.chosen[0]][this.chosen[1]].name, first = !this.film;
    if (places !== this.places) {
      this.map.setCoast(places);
      this.sides = places.sides.map((areas) => this.map.shapes(areas));
      this.rows.replaceChildren(...(this.sides[0].length > 16 ? [] : this.sides[0]).map((area) => make("span", {}, area.name)));
      this.menus.replaceChildren(...this.sides.filter((areas) => areas.length).map((areas, side) =>
        chooser(this.words.sides[side], ["All", ...areas.map((area) => area.name)], (i) => this.choose(i ? [side, i - 1] : null))));
    }
    Object.assign(this, { places, links, film: new Film(this.map, film), ends: [links.row, links.column] });
    this.flow = links.value.map((value, i) => value * links.eggs[links.row[i]]);
    this.probe.load({ ...links, rows: this.sides[0].map((area) => area.name), columns: this.sides[1].map((area) => area.name), empty: "No particle made this link" });
    this.matrix.hidden = !links.value.length;
    this.player.node.hidden = !film.dates.length;
    this.boxes.Density.hidden = !film.density;
    this.boxes.Tracks.hidden = !film.density || !film.tracks.length;
    if (film.dates.length) this.player.load(film.dates, first ? this.film.busiest : this.player.at);
    this.note.textContent = member.note;
    const again = this.chosen ? this.sides[this.chosen[0]].findIndex((area) => area.name === name) : -1;
    this.choose(again < 0 ? null : [this.chosen[0], again]);
  }

  colourOf(source) {
    return this.sides[0].length > MOST_NAMED ? PALETTE[0] : PALETTE[source % PALETTE.length];
  }

  // A source's links are per egg. A destination's are weighed by each source's eggs.
  choose(chosen) {
    const [side, index] = (this.chosen = chosen) ?? [], weights = side ? this.flow : this.links.value;
    this.own = chosen ? [...weights.keys()].filter((i) => this.ends[side][i] === index).sort((a, b) => weights[b] - weights[a]) : [];
    const sum = side ? total(this.own.map((i) => weights[i])) : this.links.totals[index];
    this.shares = new Map(this.own.map((i) => [this.ends[1 - side][i], weights[i] / (sum || 1)]));
    this.most = greatest([...this.shares.values()]);
    this.menus.querySelectorAll("select").forEach((select, own) => (select.selectedIndex = own === side ? index + 1 : 0));
    const hadFocus = this.panel.contains(document.activeElement), { density } = this.film;
    this.panel.replaceChildren(...(chosen ? this.aboutChosen(side, index) : this.aboutAll()).filter(Boolean));
    if (hadFocus) this.panel.querySelector("h3").focus({ preventScroll: true });
    this.showsDensity = density && this.shows.density && !chosen;
    this.map.key.replaceChildren(this.most ? colourKey(this.words.shares[side], ["0", `${number(100 * this.most, 2)}%`], BLUES)
      : this.showsDensity ? colourKey(density.label, density.range.map((end) => number(end, 1)), WARM) : "");
    hideTip();
    this.map.redraw();
    this.drawMatrix();
  }

  aboutAll() {
    const { totals, facts } = this.links, order = [...totals.keys()].sort((a, b) => totals[b] - totals[a]);
    const rows = order.slice(0, MOST_BARS).map((i) => ({
      name: this.sides[0][i].name, value: totals[i], words: number(totals[i]), colour: this.colourOf(i), pick: () => this.choose([0, i]), about: () => [this.sides[0][i].name, facts[i]],
    }));
    const more = order.length > MOST_BARS && make("p", { class: "note" }, `The first ${MOST_BARS} of ${order.length.toLocaleString("en")}.`);
    return [make("h3", { tabindex: -1 }, this.links.heading), make("p", { class: "note" }, `${this.links.unit} Click an area, here or on the map, to follow its larvae.`), bars(rows), more];
  }

  aboutChosen(side, index) {
    const { links, words, own } = this, { name } = this.sides[side][index];
    const rows = own.slice(0, MOST_BARS).map((i) => {
      const other = this.ends[1 - side][i], value = side ? 100 * this.shares.get(other) : links.value[i];
      return {
        name: this.sides[1 - side][other].name, value, doubtful: links.doubtful[i], error: (links.error[i] * value) / links.value[i],
        words: side ? `${number(value)}%` : withError(value, links.error[i]), colour: this.colourOf(links.row[i]),
        pick: () => this.choose([1 - side, other]), about: () => [`${this.sides[0][links.row[i]].name} → ${this.sides[1][links.column[i]].name}`, ...this.describe(i)],
      };
    });
    const twin = this.sides[1 - side].findIndex((area) => area.name === name);
    const tab = (at) => make("button", { "aria-pressed": at === side, onclick: () => this.choose([at, at === side ? index : twin]) }, words.tabs[at]);
    const notes = [
      own.length > MOST_BARS && `The first ${MOST_BARS} of ${own.length.toLocaleString("en")} links.`,
      rows.some((row) => row.doubtful) && "Pale links are too uncertain to quote.",
      this.film.tracks.length && !this.film.tracks.some((track) => this.follows(track)) && "None of its tracks is in the sample.",
    ].filter(Boolean).join(" ");
    return [
      make("div", { class: "title" }, make("h3", { tabindex: -1 }, name), make("button", { onclick: () => this.choose(null) }, "Show all")),
      this.sides[1].length && make("div", { class: "tabs" }, ...(twin < 0 ? [side] : [0, 1]).map(tab)),
      !side && links.facts[index] && make("p", {}, links.facts[index]),
      this.sides[1].length && make("p", { class: "note" }, own.length ? (side ? links.arrivals : `${words.value}, ± standard error:`) : "No particle made a link."),
      bars(rows), notes && make("p", { class: "note" }, notes),
    ];
  }

  describe(i) {
    const { value, error, details, doubtful } = this.links;
    const known = details.filter((detail) => detail.values[i] !== null).map((detail) => `${number(detail.values[i])} ${detail.unit}`);
    return [`${this.words.value}: ${withError(value[i], error[i])}`, known.join(" · "), doubtful[i] ? "Too uncertain to quote" : ""];
  }

  follows(track) {
    return !this.chosen || track.ends[this.chosen[0]] === this.chosen[1];
  }

  found(x, y) {
    return this.sides.map((areas, side) => [side, this.map.find(areas, x, y)]).filter(([, index]) => index >= 0);
  }

  // Where a source lies in a destination, a second click takes the destination.
  next(x, y) {
    const found = this.found(x, y);
    return found[found.findIndex((area) => `${area}` === `${this.chosen}`) + 1] ?? null;
  }

  click(x, y) {
    this.choose(this.next(x, y));
  }

  hover(x, y) {
    const found = this.sides ? this.found(x, y) : [];
    if (!found.length) return null;
    const [side, index] = found.find(([at]) => at !== this.chosen?.[0]) ?? found[0];
    const link = side === 1 - this.chosen?.[0] ? this.own.find((i) => this.ends[side][i] === index) : undefined;
    if (link === undefined) return [this.sides[side][index].name, this.words.sides[side]];
    return [`${this.sides[0][this.ends[0][link]].name} → ${this.sides[1][this.ends[1][link]].name}`, ...this.describe(link)];
  }

  drawAreas(context, asDots) {
    const [at, index] = this.chosen ?? [];
    for (const side of [1, 0]) {
      const width = this.sides[side].length > MOST_NAMED ? 0.4 : 1;
      this.map.drawShapes(context, this.sides[side], (i) => {
        if (side === at && i === index) return { fill: side ? "#1c242922" : `${this.colourOf(i)}55`, line: "#1c2429", width: 2 };
        if (side === 1 - at && this.shares.has(i)) return { fill: colour(this.shares.get(i) / this.most, BLUES), line: "#56626a", width };
        if (side || this.chosen) return { fill: asDots ? "#ffffff" : "#00000000", line: side === at ? "#56626a33" : "#56626a88", width };
        return { fill: this.colourOf(i) + (asDots ? "cc" : "22"), line: asDots ? "#ffffff" : this.colourOf(i), width };
      }, asDots);
    }
  }

  drawFilm(context) {
    if (this.showsDensity) this.film.drawDensity(context, this.player.at);
    const colourOf = (track) => this.follows(track) && (this.chosen?.[0] === 0 ? PALETTE[1] : this.colourOf(track.ends[0]));
    if (this.shows.tracks || this.boxes.Tracks.hidden) this.film.drawTracks(context, this.player.at, colourOf, Boolean(this.chosen));
  }

  drawOver(context) {
    const { map, sides, chosen } = this, few = sides.filter((areas) => areas.length <= MOST_NAMED).flat();
    for (const i of this.own.slice(0, MOST_ARROWS)) {
      const ends = sides.map((areas, side) => areas[this.ends[side][i]]), share = this.shares.get(this.ends[1 - chosen[0]][i]) / this.most;
      if (share > 0.01 && ends[0].name !== ends[1].name && ends.every((end) => end.centre)) this.drawArrow(context, ...ends.map((end) => map.screen(end.centre)), 0.8 + 3.5 * Math.sqrt(share));
    }
    this.drawAreas(context, true);
    const named = chosen ? [sides[chosen[0]][chosen[1]], ...[...this.shares.keys()].slice(0, MOST_BARS).map((i) => sides[1 - chosen[0]][i])] : few;
    map.drawNames(context, named.filter((area, i) => named.findIndex((other) => other.name === area.name) === i));
  }

  drawArrow(context, [x0, y0], [x1, y1], width) {
    if (Math.hypot(x1 - x0, y1 - y0) < 30) return;
    const bend = [(x0 + x1) / 2 + (y1 - y0) / 6, (y0 + y1) / 2 - (x1 - x0) / 6], angle = Math.atan2(y1 - bend[1], x1 - bend[0]);
    const back = (length, turn = 0, [x, y] = [x1, y1]) => [x - length * Math.cos(angle + turn), y - length * Math.sin(angle + turn)];
    const head = 5 + 1.6 * width, point = back(9);
    Object.assign(context, { strokeStyle: "#1c2429b0", fillStyle: "#1c2429d0", lineWidth: width });
    context.beginPath();
    context.moveTo(x0, y0);
    context.quadraticCurveTo(...bend, ...back(0.87 * head, 0, point));
    context.stroke();
    context.beginPath();
    for (const corner of [point, back(head, 0.5, point), back(head, -0.5, point)]) context.lineTo(...corner);
    context.fill();
  }

  drawMatrix() {
    const { grid, probe, links, chosen } = this, context = fitted(grid), most = greatest(links.value);
    const [height, width] = [grid.clientHeight / probe.shape[0], grid.clientWidth / probe.shape[1]], gap = Math.min(width, height) > 6 ? 1 : 0;
    for (const [key, i] of probe.greatest) {
      context.fillStyle = colour(1 + Math.log10(links.value[i] / most) / 4);
      context.fillRect((key % MOST_BLOCKS) * width, Math.floor(key / MOST_BLOCKS) * height, width - gap, Math.max(height - gap, 1));
    }
    if (!chosen) return;
    const at = Math.floor(chosen[1] / probe.block[chosen[0]]);
    Object.assign(context, { strokeStyle: PALETTE[1], lineWidth: gap + 1 });
    context.strokeRect(...(chosen[0] ? [at * width, 1, width - gap, grid.clientHeight - 2] : [1, at * height, grid.clientWidth - 2, height - gap]));
  }
}
