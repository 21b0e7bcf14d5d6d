// A figure's host when there is a kernel: ipywidgets are its controls, and feed.py sends its frames.

const RETRY = 2000; // milliseconds of silence after which a request is sent again
const PATIENCE = 8000; // and after which the reader is told
const LONGEST = 120000; // that a deck may take, during which the kernel answers nothing else
const MOST_BACKGROUNDS = 40;
const GONE =
  "The kernel is not answering: it may have stopped after a time without use, or the connection " +
  "is down. The pictures that are already here still work. For the others, ";

class Kernel {
  formats = ["png", "pdf"];
  inbox = Promise.resolve();
  awaited = new Map(); // by the kind of a request: what takes its answer
  kept = null; // the reader's settings, from a reconnection until the widgets have been restored

  constructor(model, widgets, stage) {
    Object.assign(this, { model, widgets });
    const described = model.get("figure");
    const read = (control) => {
      const widget = widgets[control.name];
      if (control.kind === "Switch") return String(widget.get("value"));
      return control.texts ? control.texts[widget.get("index")] : written(widget.get("value"));
    };
    const settings = Object.fromEntries(described.controls.map((each) => [each.name, read(each)]));
    const figure = (this.figure = new Figure(described, settings, stage, this));
    this.listeners = figure.controls.map((control) => {
      const widget = widgets[control.name];
      const listener = () => {
        const change = { [control.name]: read(control) };
        // A widget holds this lock while it takes the kernel's value. Without it, the reader moved.
        if (this.kept && !widget._state_lock) this.kept = { ...this.kept, ...change };
        figure.changed(change);
      };
      widget.on("change:value change:index", listener);
      return [widget, listener];
    });
    model.on("msg:custom", (message, buffers) => {
      this.inbox = this.inbox.then(() => this.heard(message, buffers)).catch(console.error);
    });
    model.on("change:edition", () => this.startAfresh());
    this.keepThroughReconnection(model.widget_manager);
    this.adoptControls();
    suitSmallScreens(figure);
    this.clock = setInterval(() => this.tick(), 250);
    this.heardAt = performance.now();
    // A reader who only moves among the frames held should still learn that the kernel has gone.
    for (const type of ["pointerdown", "keydown", "focusin"])
      figure.listen(figure.root, type, () => {
        if (!this.askedAt && performance.now() - this.heardAt > RETRY) this.sendPlan([]);
      });
    this.startAfresh();
    const linked = [...new URLSearchParams(avgkitOpened.query).keys()].some(
      (key) => key !== "token",
    );
    if (linked && ownPage()) this.ask({ kind: "link", query: avgkitOpened.query });
    else figure.open(null);
  }

  end() {
    clearInterval(this.clock);
    for (const [widget, listener] of this.listeners) widget.off(null, listener);
    this.figure.end();
  }

  // On reconnecting, widgets go back to the kernel's values, which lack a move lost on the way.
  keepThroughReconnection({ kernel, restored }) {
    const connected = (_, status) => {
      if (status === "connected") this.kept ??= this.figure.settings;
    };
    const reset = () => {
      if (this.kept) this.figure.set(this.kept);
      this.kept = null;
    };
    kernel?.connectionStatusChanged.connect(connected);
    restored?.connect(reset);
    this.figure.ended.signal.addEventListener("abort", () => {
      kernel?.connectionStatusChanged.disconnect(connected);
      restored?.disconnect(reset);
    });
  }

  // The widgets' views may appear after this one.
  adoptControls() {
    this.adopted ??= new Set();
    for (const control of this.figure.controls) {
      const box = this.figure.root.getElementsByClassName(`avgkit-control-${control.name}`)[0];
      const slider = box?.querySelector(".noUi-target")?.noUiSlider;
      if (!box || this.adopted.has(control) || (control.slides && !slider)) continue;
      this.adopted.add(control);
      this.figure.adopt(control, box);
      for (const part of box.querySelectorAll("select, input, .noUi-handle")) {
        part.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys
        part.ariaLabel = control.label;
      }
      // The widget reports only where the hand stops. noUiSlider, which draws it, reports each step.
      const slid = ([at]) => (control.texts ? control.texts[at] : written(Number(at)));
      if (control.live)
        slider?.on("slide", (at) => this.figure.changed({ [control.name]: slid(at) }));
      // By itself it would tell a screen reader the position of a step, and not its value.
      slider?.on("update", (at) => {
        box.querySelector(".noUi-handle").ariaValueText = Number(slid(at)).toLocaleString("en");
      });
    }
  }

  move(control, text, done) {
    const widget = this.widgets[control.name];
    if (control.kind === "Switch") widget.set("value", text === "true");
    else if (control.texts) widget.set("index", control.position(text));
    else widget.set("value", Number(text));
    if (done) widget.save_changes();
  }

  download(format) {
    this.ask({ kind: "download", format, key: keyOf(this.figure.settings) });
  }

  async outline() {
    return (await this.request("outline")).outline;
  }

  async slides() {
    const { name, buffers } = await this.request("slides");
    return [name, new Blob(buffers)];
  }

  request(kind) {
    const notebook = decodeURIComponent(location.pathname.split("/").at(-1));
    return new Promise((resolve, reject) => {
      const fail = () => reject(new Error("The kernel is not answering."));
      if (this.figure.alert.textContent) return fail();
      this.awaited.set(kind, (answer) => (answer.error ? reject(new Error(answer.error)) : resolve(answer)));
      setTimeout(fail, LONGEST);
      this.model.send({ kind, notebook });
    }).finally(() => this.awaited.delete(kind));
  }

  // Forget every frame. Under a new name, replies to the old requests are told apart.
  startAfresh() {
    this.figure.frames = new Frames();
    Object.assign(this, {
      reader: Math.random(),
      backgrounds: new Map(),
      seen: 0,
      asked: new Map(),
    });
    this.figure.fetch();
  }

  // A new plan goes out only when the kernel's would do the wrong thing next, or is running out.
  fetch(wanted, tasks) {
    const known = ([key, refine]) => this.asked.get(key) === refine;
    const pending = tasks.filter(known).length;
    const urgent = tasks[0]?.[0] === wanted && wanted !== this.wanted;
    const needless = [...this.asked].some(([key, refine]) => refine && key !== wanted);
    const low = pending < tasks.length && pending < MOST_TASKS / 2;
    if (urgent || needless || low || !tasks.slice(0, 3).every(known)) this.sendPlan(tasks);
  }

  sendPlan(tasks) {
    const { reader, seen } = this;
    this.asked = new Map(tasks);
    this.wanted = keyOf(this.figure.settings);
    const backgrounds = [...this.backgrounds.keys()];
    this.ask({ kind: "plan", reader, seen, wanted: this.wanted, tasks, backgrounds });
  }

  ask(message) {
    this.lastAsked = message;
    this.sentAt = performance.now();
    this.askedAt ||= this.sentAt;
    try {
      this.model.send(message);
    } catch {} // the connection is gone, which `tick` will report
  }

  tick() {
    const now = performance.now();
    this.adoptControls();
    if (!this.askedAt || this.awaited.has("slides")) return;
    if (now - this.askedAt > PATIENCE && !this.figure.alert.textContent) {
      const remedy = ownPage() ? "reload the page; it keeps your settings." : "run the cell again.";
      this.figure.alert.textContent = GONE + remedy;
      this.figure.goLive();
    }
    // A message can be lost when the connection drops. Ask again, ever more rarely.
    if (
      now - this.sentAt > Math.max(RETRY, this.sentAt - this.askedAt) &&
      this.lastAsked.kind !== "download"
    )
      this.ask({ ...this.lastAsked, seen: null });
  }

  async heard(message, buffers) {
    const { figure } = this;
    this.heardAt = this.sentAt = performance.now();
    this.askedAt = null;
    figure.alert.textContent = "";
    this.awaited.get(message.kind)?.({ ...message, buffers });
    if (message.kind === "file") save(message.name, new Blob([buffers[0]]));
    if (message.kind === "linked" && !figure.opened) figure.open(message.link);
    if (message.kind === "frames" && message.reader === this.reader) {
      const texts = await Promise.all(buffers.map((each) => each.byteLength && inflate(each)));
      if (message.reader !== this.reader) return;
      this.seen = message.number;
      message.frames.forEach((head, j) => this.keep(head, texts[2 * j], texts[2 * j + 1]));
      figure.show();
      figure.fetch();
    }
    if (this.asked.size) this.askedAt ||= this.heardAt;
  }

  keep(head, content, newBackground) {
    const background = newBackground || this.backgrounds.get(head.background);
    if (head.final || !this.asked.get(head.key)) this.asked.delete(head.key);
    if (!background) return; // it was dropped on the way, and is asked for again
    this.backgrounds.delete(head.background);
    this.backgrounds.set(head.background, background);
    if (this.backgrounds.size > MOST_BACKGROUNDS)
      this.backgrounds.delete(this.backgrounds.keys().next().value);
    this.figure.frames.put(head.key, { ...JSON.parse(content), background, final: head.final });
  }
}

async function render({ model, el }) {
  const widgets = {};
  for (const [name, id] of Object.entries(model.get("controls")))
    widgets[name] = await model.widget_manager.get_model(id);
  let kernel = null;
  const attached = setInterval(() => {
    if (!el.closest(".avgkit-explorer") || !el.isConnected) return;
    clearInterval(attached);
    kernel = new Kernel(model, widgets, el);
  }, 20);
  return () => (clearInterval(attached), kernel?.end());
}

export default { render };
