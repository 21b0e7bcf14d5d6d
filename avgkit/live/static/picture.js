// The picture: a background, the marks on it, and what the pointer does there. See plots/svg.py.

const SVG = "http://www.w3.org/2000/svg";
const WIDE_ENOUGH = 560; // CSS pixels, for the panels as they were drawn
const TALLEST = 1.4; // times its width, so that a phone also has room for the sliders and a button

class Picture {
  picked = null; // the legend entry under the pointer or in focus
  revealed = {}; // in a lecture: { panels, curves }
  fills = false; // whether it has a box of its own, which what is revealed is to fill

  // `drag(slider, number, done)` hears of a drag on a panel whose x axis is a slider.
  constructor(description, drag) {
    this.element = element("div", { className: "avgkit-picture", role: "figure" });
    this.element.setAttribute("aria-label", description);
    this.marks = document.createElementNS(SVG, "g");
    this.marks.classList.add("avgkit-marks");
    const pick = (event) => {
      const entering = event.type === "pointerover" || event.type === "focusin";
      this.picked = (entering && event.target.dataset?.entry) || null;
      this.emphasise();
    };
    for (const type of ["pointerover", "pointerout", "focusin", "focusout"])
      this.element.addEventListener(type, pick);
    this.followDrags(drag);
    new ResizeObserver(() => requestAnimationFrame(() => this.arrange())).observe(this.element);
  }

  show(frame) {
    if (frame === this.frame) return;
    if (frame.background !== this.frame?.background) {
      this.element.innerHTML = frame.background;
      this.layout = new Layout(this.element.firstElementChild);
      this.arrangedFor = null;
      this.element.firstElementChild.append(this.marks);
      for (const entry of this.element.querySelectorAll(".avgkit-entry")) {
        entry.tabIndex = 0;
        entry.role = "img";
        entry.setAttribute("aria-label", `Legend: ${entry.dataset.entry}`);
      }
    }
    this.replaceMarks(frame.marks);
    this.frame = frame;
    this.emphasise();
    this.element.dispatchEvent(new Event("load"));
  }

  // Most curves stay as they are while a slider moves, and are not parsed or painted again.
  // Matplotlib indents each outermost element by one space.
  replaceMarks(marks) {
    const parts = marks.split(/^ (?=<\w)/m).slice(1).map((part) => part.trimEnd());
    const old = [...this.marks.children];
    parts.forEach((part, j) => {
      if (!old[j]) this.marks.insertAdjacentHTML("beforeend", part);
      else if (part !== this.parts[j]) old[j].outerHTML = part;
    });
    for (const spare of old.slice(parts.length)) spare.remove();
    this.parts = parts;
  }

  emphasise() {
    const { panels, curves } = this.revealed;
    for (const part of this.element.querySelectorAll("[data-panel], [data-entry]")) {
      const { panel, curve, entry } = part.dataset;
      const name = curve ?? entry;
      const later = panel >= (panels ?? Infinity) || (curves && name && !curves.includes(name));
      part.classList.toggle("avgkit-later", Boolean(later));
      part.classList.toggle("avgkit-faint", Boolean(this.picked && name && name !== this.picked));
    }
    this.arrange(false);
  }

  // Measuring has the browser lay the page out, so a new frame uses the room last `measure`d.
  arrange(measure = true) {
    const { element, layout, fills } = this;
    if (!layout) return;
    if (measure || fills !== this.room?.fills) {
      const width = element.clientWidth;
      const tallest = Math.min(TALLEST * width, document.documentElement.clientHeight);
      this.room = { fills, width, height: fills ? element.clientHeight : tallest };
    }
    const revealed = fills ? this.inView : {};
    const footnote = this.marks.querySelector("[data-footnote]")?.dataset.footnote ?? "";
    const wanted = JSON.stringify([this.room, revealed.panels, revealed.curves, footnote]);
    if (wanted !== this.arrangedFor) {
      if (fills || this.room.width < WIDE_ENOUGH) layout.fit(this.room, revealed, footnote);
      else layout.asDrawn();
      this.arrangedFor = wanted;
    }
    layout.follow(this.marks);
  }

  // What is revealed, less the legend's entries that only later panels use.
  get inView() {
    const { panels, curves } = this.revealed;
    if (!panels) return this.revealed;
    const groups = [...this.marks.children].filter((group) => group.dataset.panel < panels);
    const drawn = new Set(groups.map((group) => group.dataset.curve));
    return { panels, curves: [...drawn].filter((name) => !curves || curves.includes(name)).sort() };
  }

  followDrags(drag) {
    let axis = null;
    const follow = (event) => {
      if (!axis) return;
      const share = Math.max(0, Math.min(1, (event.clientX - axis.box.left) / axis.box.width));
      const [low, high] = [Number(axis.low), Number(axis.high)];
      const at = axis.scale === "log" ? low * (high / low) ** share : low + share * (high - low);
      drag(axis.slider, event.type === "pointercancel" ? null : at, !event.buttons);
      if (!event.buttons) axis = null;
    };
    this.element.addEventListener("pointerdown", (event) => {
      if (!event.target.matches(".avgkit-axis") || event.button) return;
      axis = { ...event.target.dataset, box: event.target.getBoundingClientRect() };
      this.element.setPointerCapture(event.pointerId);
      if (event.pointerType !== "touch") follow(event); // a finger may only mean to scroll
    });
    for (const type of ["pointermove", "pointerup", "pointercancel"])
      this.element.addEventListener(type, follow);
  }
}
