// What the other scripts share. Text reaches the page only as text nodes, never as markup.

const PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255", "#999933", "#000000"];
const DEEP = [[253, 254, 204], [165, 223, 167], [86, 177, 163], [64, 120, 155], [65, 64, 123], [40, 26, 44]];
const BLUES = [[222, 238, 247], [140, 196, 226], [48, 134, 190]];
const WARM = [[254, 237, 176], [246, 173, 119], [227, 101, 84], [177, 45, 95], [110, 23, 96], [47, 15, 62]];

function make(tag, properties = {}, ...children) {
  const node = document.createElement(tag);
  for (const [key, value] of Object.entries(properties)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else node.setAttribute(key, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

// Rows of `width` numbers, each stored less the row before.
function summed(differences, width) {
  const values = Float64Array.from(differences);
  for (let i = width; i < values.length; i++) values[i] += values[i - width];
  return values;
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const greatest = (values) => values.reduce((most, value) => (value > most ? value : most), 0);
const total = (values) => values.reduce((sum, value) => sum + value, 0);
const FORMATS = [1, 2, 3].map((figures) => new Intl.NumberFormat("en", { maximumSignificantDigits: figures }));

function number(value, figures = 3) {
  if (value === null || Number.isNaN(value)) return "–";
  const size = Math.abs(value);
  return size && (size < 1e-4 || size >= 1e9) ? value.toExponential(figures - 1) : FORMATS[figures - 1].format(value);
}

const withError = (value, error) => number(value) + (error === null || error === undefined ? "" : ` ± ${number(error, 2)}`);

function shade(share, ramp = DEEP) {
  const at = clamp(share || 0, 0, 1) * (ramp.length - 1), low = Math.min(Math.floor(at), ramp.length - 2);
  return ramp[low].map((part, i) => Math.round(part + (ramp[low + 1][i] - part) * (at - low)));
}

const colour = (share, ramp) => `rgb(${shade(share, ramp)})`;

function colourKey(label, ticks, ramp = DEEP) {
  const bar = make("div", { class: "ramp" });
  bar.style.background = `linear-gradient(90deg, ${ramp.map((rgb) => `rgb(${rgb})`)})`;
  return make("div", { class: "key" }, label, bar, make("div", { class: "ends" }, ...ticks.map((tick) => make("span", {}, tick))));
}

const tip = make("div", { id: "tip", role: "status", hidden: "" });
document.body.append(tip);
const hideTip = () => (tip.hidden = true);

function showTip(x, y, heading, ...lines) {
  tip.replaceChildren(make("strong", {}, heading), ...lines.filter(Boolean).map((line) => make("div", {}, line)));
  tip.hidden = false;
  const below = y + 16 + tip.offsetHeight < innerHeight;
  tip.style.left = `${scrollX + clamp(x + 12, 4, document.documentElement.clientWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${scrollY + (below ? y + 16 : y - 12 - tip.offsetHeight)}px`;
}

function chooser(label, names, choose) {
  const select = make("select", { "aria-label": label, onchange: () => choose(select.selectedIndex) }, ...names.map((name) => make("option", {}, name)));
  return make("label", {}, make("span", {}, label), select);
}

// A slider over `count` positions with a play button. `show` gets a fraction of a position while it plays.
class Player {
  constructor(label, show, { smooth, seconds }) {
    this.at = 0;
    Object.assign(this, { show, smooth, seconds });
    this.button = make("button", { class: "play", onclick: () => this.play(!this.playing) }, "Play");
    this.slider = make("input", { type: "range", min: 0, "aria-label": label, oninput: () => { this.play(false); this.begun = true; this.go(+this.slider.value); } });
    this.output = make("span", { class: "now" });
    this.node = make("div", { class: "player" }, this.button, this.slider, this.output);
  }

  load(labels, at) {
    this.labels = labels;
    this.slider.max = labels.length - 1;
    this.go(Math.min(at, labels.length - 1));
  }

  go(at) {
    this.at = at;
    this.slider.value = Math.floor(at);
    this.output.textContent = this.labels[Math.floor(at)];
    this.slider.setAttribute("aria-valuetext", this.output.textContent);
    this.show(this.smooth ? at : Math.floor(at));
  }

  play(playing) {
    this.playing = playing;
    this.button.textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.request);
    if (!playing) return;
    if (!this.begun || this.at >= this.labels.length - 1) this.at = 0;
    this.begun = true;
    let before;
    const tick = (now) => {
      const last = this.labels.length - 1;
      this.go(Math.min(this.at + ((now - (before ?? now)) / 1000 / this.seconds) * last, last));
      before = now;
      if (this.at < last) this.request = requestAnimationFrame(tick);
      else this.play(false);
    };
    this.request = requestAnimationFrame(tick);
  }
}

// Rows of {name, value, words, colour, error, doubtful, pick, about}, as bars that can be pressed.
function bars(rows, most = greatest(rows.map((row) => row.value + (row.error || 0)))) {
  const percent = (value) => `${clamp((100 * value) / (most || 1), 0, 100)}%`;
  return make("div", { class: "bars" }, ...rows.map((row) => {
    const fill = make("span", { class: "fill" }), whisker = row.error && make("span", { class: "whisker" });
    Object.assign(fill.style, { width: percent(row.value), background: row.colour });
    if (whisker) Object.assign(whisker.style, { left: percent(row.value - row.error), width: percent(Math.min(row.error, row.value) + row.error) });
    const tell = () => {
      const box = button.getBoundingClientRect();
      if (row.about) showTip(box.left + box.width / 3, box.bottom - 10, ...row.about());
    };
    const button = make("button", { class: row.doubtful ? "doubtful" : "", onclick: row.pick, onpointerenter: tell, onfocus: tell, onpointerleave: hideTip, onblur: hideTip },
      make("span", { class: "name" }, row.name), make("span", { class: "bar" }, fill, whisker), make("span", { class: "value" }, row.words));
    return button;
  }));
}

// Size a canvas to its box on this screen, and give a context that draws in CSS pixels.
function fitted(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = devicePixelRatio || 1, [across, down] = [width, height].map((side) => Math.max(Math.round(side * ratio), 1));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width, height);
  return context;
}
