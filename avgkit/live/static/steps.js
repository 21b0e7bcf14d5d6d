// A figure's steps, shown one at a time under a bar with their words. See controls.Step.
// A `Walk` leads through them in place, and a `Lecture` on the whole screen.

class StepBar {
  at = null; // the step on show; null is the whole figure
  leader = null; // the walk or lecture under way

  constructor(figure) {
    this.figure = figure;
    this.steps = figure.described.steps;
    this.title = element("strong");
    this.words = element("p", { role: "status" });
    this.count = element("span");
    this.back = button("Back", () => this.leader.step(-1));
    this.next = button("Next", () => this.leader.step(1), "avgkit-next");
    this.leave = button("Leave", () => this.leader.leave());
    const moves = [this.count, this.back, this.next, this.leave];
    this.element = element("div", { className: "avgkit-steps" }, this.title, this.words, ...moves);
  }

  show(at) {
    const { root, picture } = this.figure;
    const step = this.steps[(this.at = at)];
    this.words.textContent = step?.words ?? "";
    this.words.className = step?.ask ? "avgkit-ask" : "";
    this.next.textContent = step?.ask ? "Show me" : "Next";
    // The sentence, the menus and the scenes' names speak of the whole figure. They wait until it
    // is all on show, and its last question has been answered.
    const partial = step && (step.panels !== null || step.curves);
    const guarded = step && (partial || this.steps.slice(at).some((each) => each.ask));
    root.classList.toggle("avgkit-stepping", Boolean(step));
    root.classList.toggle("avgkit-guarded", Boolean(guarded));
    picture.revealed = step ?? {};
    picture.emphasise();
    if (step) this.figure.set(step.settings);
  }

  // The settings of the next steps, whose frames are fetched early.
  get upcoming() {
    const next = this.at === null ? 0 : this.at + 1;
    return this.leader ? this.steps.slice(next, next + 2).map((step) => step.settings) : [];
  }

  // A clicker sends Page Down or an arrow. A control in focus keeps the arrows.
  pressed(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const control = event.target.matches?.("[role=slider], select, input, [contenteditable=true]");
    const arrows = control ? {} : { ArrowRight: 1, ArrowLeft: -1 };
    const by = { PageDown: 1, PageUp: -1, ...arrows }[event.key];
    if (!by && event.key !== "Escape") return;
    event.preventDefault();
    event.stopImmediatePropagation(); // the next figure, which may take over, listens too
    if (by) this.leader.step(by);
    else this.leader.leave();
  }
}

class Walk {
  constructor(figure) {
    this.figure = figure;
    this.button = button("Walk me through", () => this.start(), "avgkit-walk");
    this.button.hidden = !figure.bar.steps.length;
    figure.approach(this.button, "aimed", figure.bar.steps[0]?.settings);
    figure.listen(window, "keydown", (event) => {
      if (figure.bar.leader === this && figure.root.contains(event.target)) figure.bar.pressed(event);
    });
  }

  start() {
    const { bar, root, picture } = this.figure;
    bar.leader = this;
    // The picture keeps its place on the page, and the panels in view fill that.
    picture.element.style.aspectRatio = picture.element.clientWidth / picture.element.clientHeight;
    picture.fills = true;
    root.classList.add("avgkit-walking");
    this.go(0);
    bar.next.focus({ preventScroll: true });
    root.scrollIntoView({ block: "nearest" });
  }

  step(by) {
    const at = this.figure.bar.at + by;
    if (at === this.figure.bar.steps.length) this.leave();
    else if (at >= 0) this.go(at);
  }

  go(at) {
    const { bar } = this.figure;
    bar.show(at);
    bar.count.textContent = `${at + 1} of ${bar.steps.length}`;
    bar.back.ariaDisabled = at === 0;
    bar.next.ariaDisabled = false;
    if (at + 1 === bar.steps.length) bar.next.textContent = "Finish";
  }

  leave() {
    const { bar, root, picture } = this.figure;
    bar.leader = null;
    picture.element.style.aspectRatio = "";
    picture.fills = root.matches(".avgkit-alone");
    root.classList.remove("avgkit-walking");
    bar.show(null);
    this.button.focus({ preventScroll: true });
  }
}
