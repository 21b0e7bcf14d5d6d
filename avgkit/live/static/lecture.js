// Lecture view: the figure alone on the screen, revealed step by step. See controls.Step.

class Lecture {
  on = false;
  at = -1; // before the first step and after the last, the whole figure shows

  constructor(figure) {
    this.figure = figure;
    this.steps = figure.described.steps;
    this.words = element("p", { role: "status" });
    this.count = element("span");
    const title = element("strong", {}, figure.described.title);
    const move = (label, by) => button(label, () => this.step(by));
    const moves = this.steps.length ? [this.count, move("Back", -1), move("Next", 1)] : [];
    this.element = element("header", { className: "avgkit-steps" }, title, this.words, ...moves);
    this.element.hidden = !figure.described.title && !this.steps.length;
    this.button = button("Lecture view", () => {
      this.turn(!this.on);
      // JupyterLab confines a fixed element to its panel, so there it takes the whole screen.
      if (this.on && !ownPage()) figure.root.requestFullscreen?.();
      else if (document.fullscreenElement) document.exitFullscreen();
    });
    figure.listen(document, "keydown", (event) => this.on && this.pressed(event));
    figure.listen(document, "fullscreenchange", () => {
      if (this.on && !ownPage() && !document.fullscreenElement) this.turn(false);
    });
  }

  turn(on) {
    this.on = on;
    this.figure.root.classList.toggle("avgkit-lecture", on);
    document.body.classList.toggle("avgkit-lecturing", on);
    this.button.textContent = on ? "Leave lecture view" : "Lecture view";
    this.go(-1);
    this.figure.moved();
  }

  // A clicker sends Page Down or an arrow. A control in focus keeps the arrows.
  pressed(event) {
    if (event.key === "Escape") return this.turn(false);
    const arrows = event.target.matches?.("[role=slider], select, input, [contenteditable=true]")
      ? {}
      : { ArrowRight: 1, ArrowLeft: -1 };
    const by = { PageDown: 1, PageUp: -1, ...arrows }[event.key];
    if (!by || !this.steps.length) return;
    event.preventDefault();
    event.stopPropagation();
    this.step(by);
  }

  step(by) {
    this.go(Math.max(-1, Math.min(this.steps.length, this.at + by)));
  }

  go(at) {
    const step = this.steps[(this.at = at)];
    const idle = at < 0 ? "Page Down or a clicker steps through the figure." : "That is all of it.";
    this.words.textContent = step?.words ?? (this.steps.length ? idle : "");
    this.words.className = step ? (step.ask ? "avgkit-ask" : "") : "avgkit-idle";
    this.count.textContent = step ? `${at + 1} of ${this.steps.length}` : "";
    // The sentence speaks of the whole figure, and would give the answer away.
    const partial = Boolean(step && (step.ask || step.panels !== null || step.curves));
    this.figure.root.classList.toggle("avgkit-stepping", Boolean(step));
    this.figure.root.classList.toggle("avgkit-partial", partial);
    this.figure.picture.revealed = step ?? {};
    this.figure.picture.emphasise();
    if (step) this.figure.set(step.settings);
  }

  get upcoming() {
    return this.on ? this.steps.slice(this.at + 1, this.at + 3).map((step) => step.settings) : [];
  }
}
