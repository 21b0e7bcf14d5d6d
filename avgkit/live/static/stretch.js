// Longer or taller axes for a panel, so that it fills a screen of any shape. Only positions
// change: words, markers and the widths of lines stay as matplotlib drew them. See layout.js.

const MOST_STRETCH = { width: 2.8, height: 2 };
const PAIR = /(-?[\d.]+(?:e-?\d+)?)([ ,]+)(-?[\d.]+(?:e-?\d+)?)/g;

const stretchOf = new WeakMap(); // by group: its stretch, and its attributes as they were drawn

// Past this, larger type would only crowd a lone panel, whose axes can take the room instead.
const largestScale = (room) => (room.fills ? Math.max(1.4, room.width / 680) : Infinity);

// Share out the room that a stack leaves among its panels. A bare one is a diagram, and keeps its shape.
function stretchToFill(stack, room) {
  const framed = (row) => row.filter((part) => part.group.dataset.axes);
  const rows = stack.rows.filter((row) => framed(row).length);
  const spareHeight = room.height / stack.scale - stack.height;
  for (const row of rows) {
    const [spareWidth, before] = [room.width / stack.scale - widthOf(row), heightOf(row)];
    const boxes = framed(row).map((part) => part.group.dataset.axes.split(" ").map(Number));
    const length = boxes.reduce((sum, box) => sum + box[2], 0);
    framed(row).forEach((part, j) => {
      const [, , width, height] = boxes[j];
      const wider = width * Math.min(MOST_STRETCH.width - 1, spareWidth / length);
      const taller = Math.min((MOST_STRETCH.height - 1) * height, spareHeight / rows.length);
      part.stretch = new Stretch(boxes[j], wider, taller);
      part.width += wider;
      part.height += taller;
    });
    stack.height += heightOf(row) - before;
  }
}

// Redraw a group of the background or of the marks under a stretch, or with none as it was drawn.
function restretch(group, stretch) {
  const last = stretchOf.get(group);
  if (last?.stretch === stretch) return;
  for (const [node, name, value] of last?.drawn ?? [])
    if (value === null) node.removeAttribute(name);
    else node.setAttribute(name, value);
  group.querySelector(":scope > .avgkit-clip")?.remove();
  const drawn = [];
  for (const [node, name, value] of stretch?.changes(group) ?? []) {
    drawn.push([node, name, node.getAttribute(name)]);
    node.setAttribute(name, value);
  }
  if (stretch && group.dataset.axes) group.append(stretch.clipPath());
  stretchOf.set(group, { stretch, drawn });
}

class Stretch {
  id = `avgkit-clip-${Math.random().toString(36).slice(2)}`;

  constructor([left, top, width, height], wider, taller) {
    Object.assign(this, { left, top, width, height, wider, taller });
  }

  // How far a point moves. Labels outside the axes keep their distance, but a clipped line its slope.
  shift(x, y, clipped) {
    const share = (part) => (clipped ? part : Math.max(0, Math.min(1, part)));
    return [
      this.wider * share((x - this.left) / this.width),
      this.taller * share((y - this.top) / this.height),
    ];
  }

  moved(pairs, clipped) {
    return pairs.replace(PAIR, (_, x, gap, y) => {
      const [right, down] = this.shift(x, y, clipped);
      return (Number(x) + right).toFixed(1) + gap + (Number(y) + down).toFixed(1);
    });
  }

  // As [node, attribute, value]. It measures text, so nothing is changed until all are known.
  changes(group) {
    const changes = [];
    const loose = [];
    for (const node of group.querySelectorAll(":not(defs, defs *, marker, marker *, tspan)")) {
      const has = (name) => node.getAttribute(name);
      const change = (name, value) => changes.push([node, name, value]);
      const clipped = Boolean(node.closest("[clip-path]"));
      if (has("clip-path")) change("clip-path", `url(#${this.id})`);
      if (node.parentNode !== group && node.parentNode.hasAttribute("transform")) continue;
      if (has("d")) change("d", this.moved(has("d"), clipped));
      else if (has("points")) change("points", this.moved(has("points")));
      else if (node.matches("use[x='0']")) change("transform", this.matrix); // a lone polygon
      else if (node.matches(".avgkit-axis")) {
        change("width", this.width + this.wider);
        change("height", this.height + this.taller);
      } else if (has("x")) {
        const rise = node.matches("text") ? 0.35 * parseFloat(node.style.fontSize) || 0 : 0;
        const shift = this.shift(has("x"), has("y") - rise, clipped); // so a label stays at its tick
        change("transform", `translate(${shift}) ${has("transform") ?? ""}`);
      } else if (has("transform")) loose.push(node);
    }
    for (const { nodes, left, top, right, bottom } of blocksOfText(loose)) {
      const shift = this.shift((left + right) / 2, (top + bottom) / 2);
      for (const node of nodes)
        changes.push([node, "transform", `translate(${shift}) ${node.getAttribute("transform")}`]);
    }
    return changes;
  }

  get matrix() {
    const [across, down] = [1 + this.wider / this.width, 1 + this.taller / this.height];
    return `matrix(${across} 0 0 ${down} ${this.shift(0, 0, true)})`;
  }

  clipPath() {
    const clip = Object.assign(document.createElementNS(SVG, "clipPath"), { id: this.id });
    const rect = clip.appendChild(document.createElementNS(SVG, "rect"));
    const size = { width: this.width + this.wider, height: this.height + this.taller };
    for (const [name, value] of Object.entries({ x: this.left, y: this.top, ...size }))
      rect.setAttribute(name, value);
    clip.classList.add("avgkit-clip");
    return clip;
  }
}

// Matplotlib writes a text of several lines as one element for each, with no anchor. They move as one.
function blocksOfText(lines) {
  const blocks = [];
  for (const node of lines) {
    const { x, y, width, height } = node.getBBox();
    const place = node.transform.baseVal.consolidate().matrix;
    const corner = (x, y) => new DOMPoint(x, y).matrixTransform(place);
    const [one, other] = [corner(x, y), corner(x + width, y + height)];
    const [left, right] = [Math.min(one.x, other.x), Math.max(one.x, other.x)];
    const [top, bottom] = [Math.min(one.y, other.y), Math.max(one.y, other.y)];
    const last = blocks.at(-1);
    const beside = last && left < last.right + 3 && last.left < right + 3;
    if (beside && top < last.bottom + 3 && last.top < bottom + 3) {
      last.nodes.push(node);
      [last.left, last.right] = [Math.min(last.left, left), Math.max(last.right, right)];
      [last.top, last.bottom] = [Math.min(last.top, top), Math.max(last.bottom, bottom)];
    } else blocks.push({ nodes: [node], left, top, right, bottom });
  }
  return blocks;
}
