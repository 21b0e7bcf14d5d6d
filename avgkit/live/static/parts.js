// Small parts that the other scripts share. `view.script` joins the files into one module.
// Settings are an object of texts, as a link writes them: { d: "1.5", band: "false" }.

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function button(label, action, className = "") {
  const made = element("button", { type: "button", className, onclick: action }, label);
  made.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the keys
  return made;
}

function save(name, blob) {
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// Not through a Blob, which takes ten times as long.
function inflate(bytes) {
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).text();
}

const written = (number) => String(Number(number.toFixed(10)));

// A control as `Control.describe` gives it. Its positions are numbered from 0 to `last`.
class Control {
  constructor(described) {
    Object.assign(this, described);
    this.slides = this.kind === "Slider" || this.kind === "Steps";
    this.last = this.texts ? this.texts.length - 1 : Math.round((this.high - this.low) / this.step);
  }

  text(position) {
    return this.texts?.[position] ?? written(this.low + position * this.step);
  }

  // The position of a value, or the nearest one.
  position(text) {
    if (!this.texts)
      return Math.max(0, Math.min(this.last, Math.round((text - this.low) / this.step)));
    if (this.texts.includes(text)) return this.texts.indexOf(text);
    const gaps = this.texts.map((each) => Math.abs(each - text));
    return gaps.indexOf(Math.min(...gaps));
  }

  // The values up to `reach` positions from this one, nearest first.
  around(text, reach) {
    const at = this.position(text);
    const offsets = Array.from({ length: reach }, (_, j) => [at + j + 1, at - j - 1]).flat();
    return [at, ...offsets].filter((j) => j >= 0 && j <= this.last).map((j) => this.text(j));
  }

  // Up to about 130 values: the ends, then the middle, and then ever finer.
  get coarseFirst() {
    const order = new Set([0, this.last]);
    for (let parts = 2; parts <= 128; parts *= 2)
      for (let j = 1; j < parts; j += 2) order.add(Math.round((j * this.last) / parts));
    return [...order].map((j) => this.text(j));
  }
}
