// A figure's host on the static site: plain inputs are its controls, and its frames are in files.
// See grid.py.

const MOST_FILES = 8; // held at once, besides the frames in use

class Site {
  formats = ["svg"];
  embeds = true;
  files = new Map(); // by name: the content, or null while it is on its way
  inputs = {};

  constructor(root, described) {
    this.described = described;
    const stage = root.querySelector(".avgkit-stage");
    const figure = (this.figure = new Figure(described, described.opening, stage, this));
    for (const control of figure.controls.filter(
      (each) => !each.drawer && each !== figure.samples,
    )) {
      const box = this.box(control);
      root.querySelector(".avgkit-controls").append(box);
      figure.adopt(control, box);
      this.move(control, figure.settings[control.name]);
    }
    suitSmallScreens(figure);
  }

  box(control) {
    const { name, label, slides, kind } = control;
    const id = `${this.described.name}-${name}`;
    const options = (control.words ?? []).map((words) => element("option", {}, words));
    const slider = { type: "range", role: "slider", min: 0, max: control.last };
    const input = options.length
      ? element("select", { id }, ...options)
      : element("input", { id, ...(slides ? slider : { type: "checkbox" }) });
    input.oninput = () => {
      const position = slides
        ? Number(input.value)
        : (input.selectedIndex ?? Number(input.checked));
      this.figure.set({ [name]: control.text(position) });
    };
    const readout = element("span", { className: "widget-readout", hidden: !slides });
    this.inputs[name] = { input, readout };
    const caption = element("label", { htmlFor: id }, label);
    caption.className = kind === "Switch" ? "widget-label-basic" : "widget-label";
    return element("div", { className: slides ? "widget-slider" : "" }, input, caption, readout);
  }

  move(control, text) {
    const { input, readout } = this.inputs[control.name] ?? {};
    const position = control.position(text);
    if (!input) return;
    if (control.words) return (input.selectedIndex = position);
    if (!control.slides) return (input.checked = position > 0);
    const digits = String(control.step ?? "").split(".")[1]?.length ?? 0;
    const shown = Number(text).toLocaleString("en", { minimumFractionDigits: digits });
    readout.textContent = input.ariaValueText = shown;
    input.value = position;
    Object.assign(input, { ariaValueMin: 0, ariaValueNow: position, ariaValueMax: control.last });
  }

  download() {
    const { background, marks } = this.figure.picture.frame; // as drawn, whatever the screen
    const file = new Blob([background.replace(/<\/svg>$/, ""), marks, "</svg>"]);
    save(`${this.described.name}.svg`, file);
  }

  async outline() {
    return (await (await this.deckFile("json")).json()).outline;
  }

  async slides() {
    return [`${this.described.deck.split("/").at(-1)}.pdf`, await (await this.deckFile("pdf")).blob()];
  }

  async deckFile(ending) {
    const response = await fetch(`${this.described.deck}.${ending}`, { cache: "no-cache" });
    if (!response.ok) throw new Error("The site does not have their file.");
    return response;
  }

  fileOf(key) {
    const query = new URLSearchParams(key);
    for (const name of this.described.packed) query.delete(name);
    return this.described.files[query.toString()];
  }

  // Go to the nearest settings that have a picture, and say what changed.
  snap() {
    const { figure, described } = this;
    const nearest = (control) => control.text(control.position(figure.settings[control.name]));
    const settings = { ...figure.settings };
    for (const control of figure.controls)
      if (described.packed.includes(control.name)) settings[control.name] = nearest(control);
    if (!this.fileOf(keyOf(settings)))
      for (const control of figure.controls)
        settings[control.name] = control.drawer
          ? described.opening[control.name]
          : nearest(control);
    const moved = figure.controls.filter(({ name }) => settings[name] !== figure.settings[name]);
    const list = moved.map(
      ({ name, label }) => `${label} ${settings[name]} for ${figure.settings[name]}`,
    );
    figure.notice.textContent = moved.length
      ? `This site holds a grid of settings, and shows the nearest: ${list.join("; ")}.`
      : "";
    figure.settings = settings;
    for (const control of moved) this.move(control, settings[control.name]);
  }

  fetch(wanted, tasks) {
    let kept = false;
    const needed = new Set();
    for (const [key] of tasks) {
      const name = this.fileOf(key);
      const content = this.files.get(name);
      const frame = content?.frames[key];
      if (frame) {
        const background = content.backgrounds[frame.background];
        this.figure.frames.put(key, { ...frame, background, final: true });
        kept = true;
      } else if (name && !content) needed.add(name);
    }
    if (kept) return (this.figure.show(), this.figure.fetch());
    // One guess at a time, so that what the reader waits for has the line to itself.
    const [name] = needed;
    const busy = [...this.files.values()].includes(null);
    if (name && !this.files.has(name) && (!busy || name === this.fileOf(wanted))) this.load(name);
  }

  async load(name) {
    const { figure, files } = this;
    files.set(name, null);
    try {
      const response = await fetch(name);
      files.set(name, JSON.parse(await inflate(await response.arrayBuffer())));
      figure.alert.textContent = "";
    } catch {
      figure.alert.textContent =
        location.protocol === "file:"
          ? "A browser fetches the pictures only from a web server. In this folder, run: python -m http.server"
          : "Some pictures could not be fetched. Check the connection, and reload the page.";
      return files.delete(name);
    }
    if (files.size > MOST_FILES) files.delete(files.keys().next().value);
    figure.fetch();
  }
}

// What the address asks of a figure, as `links.follow` reads it for a served page.
function linkFor(described, names) {
  const given = Object.fromEntries(new URLSearchParams(avgkitOpened.query));
  const { v = "1", figure = names[0], view, token, ...asked } = given;
  const known = names.includes(figure);
  if (!Object.keys(given).length || described.name !== (known ? figure : names[0])) return null;
  const problems = known ? [] : [`This lesson has no figure “${figure.slice(0, 40)}”.`];
  if (v !== "1") problems.push("It was made by another version of avgkit.");
  const settings = {};
  for (const [name, text] of Object.entries(known ? asked : {})) {
    const range = described.ranges.find((each) => each.name === name);
    const number = text.trim() ? Number(text) : NaN;
    if (!range) problems.push(`This figure has no setting “${name.slice(0, 40)}”.`);
    else if (range.texts?.includes(text.toLowerCase())) settings[name] = text.toLowerCase();
    else if (range.low <= number && number <= range.high) settings[name] = written(number);
    else problems.push(`${name} cannot be “${text.slice(0, 40)}”. The default is shown.`);
  }
  const notice = problems.length
    ? ["Part of this link could not be used.", ...problems.slice(0, 5)]
    : [];
  return { settings, notice: notice.join(" "), lecture: view === "lecture" };
}

const roots = [...document.querySelectorAll(".avgkit-explorer")];
const figures = roots.map((root) => JSON.parse(root.querySelector("script").textContent));
const names = figures.map((each) => each.name);
roots.forEach((root, j) => new Site(root, figures[j]).figure.open(linkFor(figures[j], names)));
