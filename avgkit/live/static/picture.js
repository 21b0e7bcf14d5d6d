// The picture: a background, the marks on it, and what the pointer does there. See plots/svg.py.

const SVG = "http://www.w3.org/2000/svg";

class Picture {
  picked = null; // the legend entry under the pointer or in focus
  revealed = {}; // in a lecture: { panels, curves }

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
  }

  show(frame) {
    if (frame === this.frame) return;
    if (frame.background !== this.frame?.background) {
      this.element.innerHTML = frame.background;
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
