// Where a picture's panels, legend and footnote go, so that one frame serves every screen.
// Lengths are the picture's points. A part is { width, height }, and may hold more.

const KEY_GAP = 8; // between entries of the legend
const FOOTNOTE = { size: 12, letter: 6.5, line: 15 };

const widthOf = (row) => row.reduce((sum, part) => sum + part.width, 0);
const heightOf = (row) => Math.max(...row.map((part) => part.height));

// Parts in rows, as words are set in lines.
function wrap(parts, width) {
  const rows = [];
  for (const part of parts) {
    if (rows.length && widthOf(rows.at(-1)) + part.width <= width + 0.01) rows.at(-1).push(part);
    else rows.push([part]);
  }
  return rows;
}

// The legend, the panels in rows of at most `panelsWidth`, and the footnote's lines.
function stack({ keys, panels, footnote }, panelsWidth, wordsWidth, room) {
  const words = footnote.split(/\s+/).filter(Boolean).map((word) => {
    return { word, width: FOOTNOTE.letter * (word.length + 1), height: FOOTNOTE.line };
  });
  const rows = [...wrap(keys, wordsWidth), ...wrap(panels, panelsWidth)];
  const lines = wrap(words, wordsWidth);
  const width = Math.max(...[...rows, ...lines].map(widthOf));
  const height = [...rows, ...lines].reduce((sum, row) => sum + heightOf(row), 0);
  const scale = Math.min(room.width / width, room.height / height, largestScale(room));
  return { rows, lines, width, height, scale };
}

// Of all the ways to break the panels into rows, the one that shows them largest in the room.
function largestStack(parts, room) {
  const { panels } = parts;
  const runs = panels.flatMap((_, from) => panels.map((_, to) => panels.slice(from, to + 1)));
  const widest = Math.max(...panels.map((panel) => panel.width));
  const widths = new Set(runs.map(widthOf).filter((width) => width >= widest));
  const stacks = [...widths].map((width) => {
    const { scale } = stack(parts, width, width, room);
    return stack(parts, width, room.width / scale, room); // words may use the width that is left
  });
  return stacks.reduce((best, each) => (each.scale > best.scale ? each : best));
}

// Moves the groups of one background, and of the marks on it. See plots/svg.py.
class Layout {
  moves = new Map(); // by a panel's number: its transform, or null if it is left out
  stretches = new Map(); // and its longer axes, if it has them
  rearranged = false;

  constructor(svg) {
    this.svg = svg;
    this.drawn = svg.getAttribute("viewBox");
    [, , this.width, this.height] = this.drawn.split(" ").map(Number);
    this.panels = [...svg.querySelectorAll("[data-panel][data-box]")];
    this.keys = [...svg.querySelectorAll("[data-key]")];
  }

  asDrawn() {
    if (!this.rearranged) return;
    this.rearranged = false;
    this.svg.setAttribute("viewBox", this.drawn);
    this.footnote.remove();
    for (const group of this.svg.querySelectorAll("[data-panel], [data-key]")) put(group, "");
    this.stretches.clear();
    for (const group of this.panels) restretch(group, undefined);
  }

  // Fill a room, in pixels, with the first `panels` and the legend's `curves`, or else with all.
  fit(room, { panels, curves }, footnote) {
    this.asDrawn();
    const shown = this.panels.slice(0, panels ?? Infinity);
    if (!shown.length || !room.width || !room.height) return;
    const all = shown.length === this.panels.length;
    const keys = this.keys.filter((key) => !curves || curves.includes(key.dataset.key));
    const parts = {
      keys: keys.map((key) => measured(key, KEY_GAP)),
      panels: shown.map((panel) => measured(panel, 0)),
      footnote: all ? footnote : "",
    };
    const best = largestStack(parts, room);
    const drawnScale = Math.min(room.width / this.width, room.height / this.height);
    if (room.fills) stretchToFill(best, room);
    if (room.fills || !all || best.scale > 1.05 * drawnScale) this.apply(best, room);
  }

  apply({ rows, lines, height, scale }, room) {
    const width = room.width / scale;
    const transforms = new Map();
    let top = 0;
    for (const row of rows) {
      let left = (width - widthOf(row)) / 2;
      for (const part of row) {
        transforms.set(part.group, `translate(${left - part.x} ${top - part.y})`);
        left += part.width;
        if (!part.stretch) continue;
        this.stretches.set(part.group.dataset.panel, part.stretch);
        restretch(part.group, part.stretch);
      }
      top += heightOf(row);
    }
    for (const group of [...this.keys, ...this.panels]) put(group, transforms.get(group) ?? null);
    this.moves = new Map(this.panels.map((each) => [each.dataset.panel, transforms.get(each)]));
    this.footnote = footnoteOf(lines, width / 2, top);
    this.svg.append(this.footnote);
    this.svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
    this.rearranged = true;
  }

  // Marks go where their panel went. The footnote as it was drawn is too wide for that.
  follow(marks) {
    for (const group of marks.querySelectorAll(":scope > [data-panel]")) {
      const move = group.dataset.footnote ? null : this.moves.get(group.dataset.panel);
      put(group, this.rearranged ? (move ?? null) : "");
      restretch(group, move ? this.stretches.get(group.dataset.panel) : undefined);
    }
  }
}

// A group's own box, widened to any title or label that reaches out of it.
function measured(group, gap) {
  const [left, y, width, height] = group.dataset.box.split(" ").map(Number);
  const ink = group.getBBox();
  const x = ink.width ? Math.min(left, ink.x) : left;
  const right = Math.max(left + width, ink.x + ink.width);
  return { group, x: x - gap / 2, y, width: right - x + gap, height };
}

// `transform` is "" for where the group was drawn, and null to leave it out.
function put(group, transform) {
  for (const [name, value] of Object.entries({ transform, display: transform === null && "none" })) {
    if (!value) group.removeAttribute(name);
    else if (group.getAttribute(name) !== value) group.setAttribute(name, value);
  }
}

function footnoteOf(lines, middle, top) {
  const group = document.createElementNS(SVG, "g");
  group.classList.add("avgkit-footnote");
  group.setAttribute("font-size", FOOTNOTE.size);
  lines.forEach((line, j) => {
    const text = group.appendChild(document.createElementNS(SVG, "text"));
    text.setAttribute("x", middle);
    text.setAttribute("y", top + FOOTNOTE.size + j * FOOTNOTE.line);
    text.textContent = line.map((each) => each.word).join(" ");
  });
  return group;
}
