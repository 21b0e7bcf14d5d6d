// Lecture view: a lesson as one deck, on the whole screen. See deck/outline.py.
// A slide is { figure, step }, or { text } for the question, the key formula and the key ideas.
// One figure holds the screen at a time. It shows the text slides too, and hands on to the next.

const HINT = "Page Down or a clicker moves on. Escape leaves.";

window.avgkitFigures ??= new Set(); // a served page loads this script once for each figure

class Lecture {
  on = false;
  outline = null; // the lesson's texts and figures' names, in order, once the host has given them

  constructor(figure) {
    this.figure = figure;
    this.notebook = figure.root.closest(".jp-NotebookPanel");
    this.page = element("section", { className: "avgkit-slide", ariaLive: "polite" });
    this.button = button("Lecture view", () => this.start(), "avgkit-present");
    for (const type of ["pointerenter", "focus"]) figure.listen(this.button, type, () => this.load());
    figure.listen(window, "keydown", (event) => this.on && this.pressed(event));
    figure.listen(document, "fullscreenchange", () => {
      if (this.on && !ownPage() && !document.fullscreenElement) this.leave();
    });
    avgkitFigures.add(figure);
    figure.ended.signal.addEventListener("abort", () => {
      avgkitFigures.delete(figure);
      if (this.on) this.turn(false);
    });
  }

  // Until the outline has come, and if it never does, the deck is this figure's own steps.
  load() {
    this.loading ??= this.figure.host.outline().then(
      (outline) => (this.outline = outline),
      () => (this.loading = null),
    );
    return this.loading;
  }

  get slides() {
    const own = this.figure.described.name;
    const named = (name) =>
      [this.figure, ...avgkitFigures].find(
        (each) => each.described.name === name && each.lecture.notebook === this.notebook,
      );
    return (this.outline ?? [{ figure: own }]).flatMap((part) => {
      if (!part.figure) return [{ text: part }];
      const figure = named(part.figure); // in JupyterLab, its cell may not have been run
      if (!figure) return [];
      const { steps } = figure.bar;
      return steps.length ? steps.map((_, step) => ({ figure, step })) : [{ figure, step: null }];
    });
  }

  // The opening figure starts at the lesson's question, and any other at its own first step.
  async start() {
    this.turn(true);
    if (!ownPage()) document.documentElement.requestFullscreen?.().catch(() => {});
    if (!this.outline) {
      const cover = { text: { kind: "cover", heading: [this.figure.described.title], lines: [] } };
      this.go(cover);
      await this.load();
      if (this.slide !== cover) return this.on && this.label();
    }
    const { slides } = this;
    const first = slides.findIndex((each) => each.figure === this.figure);
    this.go(slides[first === 1 && slides[0].text ? 0 : first]);
  }

  // A link opens the whole figure, at the link's settings.
  async startAsLinked() {
    this.turn(true);
    this.go({ figure: this.figure, step: null });
    await this.load();
    if (this.on) this.label();
  }

  step(by) {
    const { slides } = this;
    let at = this.place(slides);
    if (at < 0) at = slides.findIndex((each) => each.figure === this.figure) - (by > 0 ? 1 : 0);
    if (slides[at + by]) this.go(slides[at + by]);
  }

  place(slides) {
    const { figure, step, text } = this.slide;
    return slides.findIndex((it) => it.figure === figure && it.step === step && it.text === text);
  }

  go(slide) {
    const { root, bar } = this.figure;
    if (slide.figure && slide.figure !== this.figure) {
      const next = slide.figure.lecture;
      this.turn(false);
      Object.assign(next, { outline: this.outline, loading: this.loading });
      next.turn(true);
      return next.go(slide);
    }
    this.slide = slide;
    root.classList.toggle("avgkit-worded", Boolean(slide.text));
    this.page.replaceChildren(...(slide.text ? slideContent(slide.text) : []));
    this.page.dataset.kind = slide.text?.kind ?? "";
    bar.show(slide.step ?? null);
    this.label();
    const focus = document.activeElement;
    if (!root.contains(focus) || !focus.checkVisibility()) root.focus({ preventScroll: true });
  }

  // Say where in the deck this is, and have the next figure fetch its first frame.
  label() {
    const { bar, described } = this.figure;
    const { slides, slide } = this;
    const at = this.place(slides);
    bar.title.textContent = slide.text ? "" : described.title;
    bar.count.textContent = at < 0 ? "" : `${at + 1} of ${slides.length}`;
    bar.back.ariaDisabled = at === 0;
    bar.next.ariaDisabled = at === slides.length - 1;
    if (bar.at === null && at <= 0 && slides.length > 1) {
      bar.words.textContent = HINT;
      bar.words.className = "avgkit-idle";
    }
    const { figure, step } = slides.slice(at + 1, at + 3).findLast((each) => each.figure) ?? {};
    if (!figure || (figure === this.figure && !slide.text)) return;
    figure.aimed = figure.bar.steps[step]?.settings;
    figure.fetch();
  }

  turn(on) {
    const { figure } = this;
    const { root, bar } = figure;
    if (on && bar.leader) bar.leader.leave();
    figure.share.turn(false);
    this.on = on;
    bar.leader = on ? this : null;
    root.classList.toggle("avgkit-lecture", on);
    const dialog = { role: "dialog", "aria-modal": true, "aria-label": "Lecture view", tabindex: -1 };
    for (const [name, value] of Object.entries(dialog))
      if (on) root.setAttribute(name, value);
      else root.removeAttribute(name);
    if (on) {
      this.uncover = showAlone(figure);
      root.focus({ preventScroll: true });
    } else {
      this.slide = null;
      root.classList.remove("avgkit-worded");
      this.uncover();
      bar.show(null);
    }
    figure.moved();
  }

  leave() {
    this.turn(false);
    if (!ownPage() && document.fullscreenElement) document.exitFullscreen();
    this.figure.root.scrollIntoView({ block: "nearest" });
    this.button.focus({ preventScroll: true });
  }

  pressed(event) {
    const { root, bar } = this.figure;
    if (event.key === "Tab") return keepFocusInside(root, event);
    const end = event.target === root && { Home: 0, End: -1 }[event.key];
    if (Number.isInteger(end)) {
      event.preventDefault();
      event.stopImmediatePropagation();
      this.go(this.slides.at(end));
    } else bar.pressed(event);
  }
}

// A line is a list of words, as strings, and formulas, as outlines that matplotlib has set.
function slideContent({ kind, heading, lines }) {
  const run = (each) => (typeof each === "string" ? each : formulaImage(each));
  const title = element("h2", {}, ...heading.map(run));
  const set = (tag) => lines.map((line) => element(tag, {}, ...line.map(run)));
  return kind === "ideas" ? [title, element("ul", {}, ...set("li"))] : [title, ...set("p")];
}

function formulaImage({ source, path, box, display }) {
  const [, top, width, height] = box; // in ems, from the baseline
  const make = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);
  const image = make("svg");
  image.appendChild(make("path")).setAttribute("d", path);
  image.setAttribute("viewBox", box.join(" "));
  image.setAttribute("role", "img");
  image.setAttribute("aria-label", source);
  image.classList.toggle("avgkit-display", display);
  Object.assign(image.style, { width: `${width}em`, verticalAlign: `${-top - height}em` });
  return image;
}
