// Read a matrix by pointer or by arrow keys, whether it is a still figure or drawn here.

const MOST_BLOCKS = 150; // along a side, as in cells.py

class CellProbe {
  // `describe(i)` gives the lines for the i-th listed cell, and `pick(row)` is called on a click or Enter.
  constructor(node, { describe, pick } = {}) {
    Object.assign(this, { node, describe, at: [0, 0], mark: make("div", { class: "mark", hidden: "" }) });
    node.append(this.mark);
    node.tabIndex = 0;
    node.setAttribute("role", "application");
    node.setAttribute("aria-label", "Matrix. The arrow keys read its values.");
    const point = (event) => {
      const box = node.getBoundingClientRect();
      this.move(((event.clientY - box.top) / box.height) * this.shape[0], ((event.clientX - box.left) / box.width) * this.shape[1]);
    };
    const leave = () => { this.mark.hidden = true; hideTip(); };
    const choose = () => pick?.(this.cells.row[this.found()] ?? this.at[0] * this.block[0]);
    node.addEventListener("pointermove", point);
    node.addEventListener("click", (event) => { point(event); choose(); });
    node.addEventListener("pointerleave", (event) => event.pointerType === "touch" || leave());
    node.addEventListener("blur", leave);
    node.addEventListener("focus", () => this.move(...this.at));
    node.addEventListener("keydown", (event) => {
      const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
      if (step) this.move(this.at[0] + step[0], this.at[1] + step[1]);
      else if (event.key === "Enter") choose();
      else if (event.key === "Escape") leave();
      else return;
      event.preventDefault();
    });
  }

  load(cells) {
    const sizes = [cells.rows.length, cells.columns.length];
    this.cells = cells;
    this.block = sizes.map((size) => Math.ceil(size / MOST_BLOCKS) || 1);
    this.shape = sizes.map((size, side) => Math.ceil(size / this.block[side]));
    this.greatest = new Map();
    cells.value.forEach((value, i) => {
      const key = Math.floor(cells.row[i] / this.block[0]) * MOST_BLOCKS + Math.floor(cells.column[i] / this.block[1]);
      if (!this.greatest.has(key) || value > cells.value[this.greatest.get(key)]) this.greatest.set(key, i);
    });
  }

  found() {
    return this.greatest.get(this.at[0] * MOST_BLOCKS + this.at[1]);
  }

  move(...at) {
    const { cells, shape, block } = this;
    const [down, across] = (this.at = at.map((value, side) => clamp(Math.floor(value), 0, shape[side] - 1)));
    const sides = { top: down / shape[0], left: across / shape[1], height: 1 / shape[0], width: 1 / shape[1] };
    for (const [side, share] of Object.entries(sides)) this.mark.style[side] = `${100 * share}%`;
    this.mark.hidden = false;
    const i = this.found(), box = this.mark.getBoundingClientRect();
    const heading = `${cells.rows[cells.row[i] ?? down * block[0]]} → ${cells.columns[cells.column[i] ?? across * block[1]]}`;
    const error = cells.error?.[i] ?? null;
    const lines = i === undefined ? [cells.empty] : this.describe?.(i) ?? [`${cells.label}: ${withError(cells.value[i], error)}${error === null ? "" : " (standard error)"}`];
    const among = block[0] * block[1] > 1 && `${i === undefined ? "in any" : "the greatest"} of the ${block[0]} × ${block[1]} pairs here`;
    showTip(box.left + box.width / 2, box.bottom - 8, heading, ...lines, among);
  }
}
