// A live figure in the browser: it shows the frame of its settings at once if it holds it, and
// otherwise asks its host, which is a kernel (kernel.js) or a folder of files (the site's site.js).
// A host has fetch(wanted, tasks), move(control, text, done), download(format), and may snap().

const REST = 150; // milliseconds without a move, after which the hand is taken to have stopped
const PLAY = 4000; // milliseconds to play a slider's range
const BUILD_UP = [2, 3, 4, 5, 7, 10, 14, 20, 28, 38, 50, 65, 80]; // on the way to all the samples

class Figure {
  frames = new Frames();
  ended = new AbortController();
  resting = true;

  constructor(described, settings, stage, host) {
    Object.assign(this, { described, host, root: stage.closest(".avgkit-explorer") });
    this.controls = described.controls.map((each) => new Control(each));
    // Always in the controls' order, which makes one key for each frame.
    this.settings = Object.fromEntries(this.controls.map(({ name }) => [name, settings[name]]));
    this.lead = this.controls.find((each) => each.slides && !each.drawer);
    this.samples = this.controls.find((each) => each.kind === "Samples");
    this.picture = new Picture(described.description, (...drag) => this.dragged(...drag));
    this.lecture = new Lecture(this);
    this.notice = element("p", { className: "avgkit-notice", role: "status" });
    this.alert = element("p", { className: "avgkit-notice", role: "alert" });
    this.sentence = element("p", { className: "avgkit-sentence", ariaLive: "polite" });
    const parts = [this.picture.element, this.sentence, this.buttons()];
    stage.classList.add("avgkit-stage");
    stage.replaceChildren(this.lecture.element, this.notice, this.alert, ...parts);

    this.watcher = new IntersectionObserver((seen) => {
      this.inView = seen.at(-1).isIntersecting;
      if (this.inView) this.fetch();
    });
    this.watcher.observe(this.picture.element);
    this.listen(document, "click", (event) => this.followScene(event));
    this.listen(window, "popstate", () => this.touched && this.remember());
  }

  listen(target, type, listener) {
    target.addEventListener(type, listener, { capture: true, signal: this.ended.signal });
  }

  end() {
    this.stop();
    this.watcher.disconnect();
    this.ended.abort();
  }

  // Go to the settings in the address, or to those that the reader left. `link` is links.Linked.
  open(link) {
    const kept = ownPage() && avgkitOpened.figures?.[this.described.name];
    const same = kept && Object.keys(kept).join() === Object.keys(this.settings).join();
    this.opened = true;
    if (link) {
      const omitted = Object.keys(link.settings).length ? this.described.omitted : {};
      this.set({ ...omitted, ...link.settings });
      this.notice.append(link.notice && ` ${link.notice}`);
    } else if (same) this.set(kept);
    if (link?.lecture) this.lecture.turn(true);
    else if (link && !kept) this.root.scrollIntoView({ block: "nearest" });
    this.touched = false; // the address stays as it was given until the reader moves something
    this.show();
    this.fetch();
  }

  // Move some controls. Until `done`, the kernel is not told.
  set(changes, done = true) {
    if (done) this.stop();
    this.changed(changes);
    for (const control of this.controls)
      if (control.name in changes) this.host.move(control, this.settings[control.name], done);
  }

  // Controls have moved.
  changed(changes) {
    const moved = this.controls.filter(({ name }) => name in changes && changes[name] !== this.settings[name]);
    if (!moved.length) return;
    this.moving = moved.length === 1 && moved[0].live ? moved[0] : null;
    this.settings = { ...this.settings, ...changes };
    this.host.snap?.();
    this.moved();
  }

  moved() {
    this.resting = false;
    this.touched = true;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.resting = true;
      if (this.touched) this.remember();
      this.fetch();
    }, REST);
    this.show();
    this.fetch();
  }

  remember() {
    remember(this.described.name, this.settings, this.lecture.on);
  }

  show() {
    const exact = this.frames.get(this.settings);
    const frame = exact ?? this.frames.nearest(this.settings, this.moving);
    this.root.classList.toggle("avgkit-waiting", !exact);
    this.root.classList.toggle("avgkit-rough", !exact?.final);
    this.address.value = linkTo(linkQuery(this.described.name, this.settings, this.lecture.on));
    if (!frame) return;
    this.picture.show(frame);
    if (this.sentence.textContent !== frame.sentence) this.sentence.textContent = frame.sentence;
    this.root.classList.add("avgkit-live");
  }

  // Ask for the frame of these settings, and then for guesses at the next.
  fetch() {
    if (!this.opened) return;
    const { settings, lead, samples } = this;
    const along = (control, texts) => texts.map((text) => ({ ...settings, [control.name]: text }));
    const near = (control, reach) => along(control, control.around(settings[control.name], reach));
    const active = [this.playing?.control, this.hovered, !this.resting && this.moving].find(
      (each) => each && each.live,
    );
    const soon = this.playing ? along(active ?? lead, this.playing.texts.slice(0, 8)) : [];
    const later = [];
    if (active && active !== samples) {
      soon.push(...near(active, 1));
      later.push(...near(active, 3), ...along(active, active.coarseFirst));
    }
    if (this.inView && this.resting && !this.playing) {
      if (samples) (active === samples ? soon : later).push(...near(samples, 1));
      if (active === samples && samples) later.push(...along(samples, this.buildUp()));
      later.push(...this.lecture.upcoming.map((step) => ({ ...settings, ...step })));
      if (lead?.live) later.push(...near(lead, 1), ...along(lead, lead.coarseFirst));
    }
    if (this.aimed) soon.unshift({ ...settings, ...this.aimed });
    this.host.fetch(keyOf(settings), this.frames.lacking(settings, this.resting, soon, later));
  }

  // Give a control's element a play button, and fetch its frames when the reader nears it.
  adopt(control, box) {
    this.approach(box, (near) => (this.hovered = near ? control : null));
    this.listen(box, "pointerdown", (event) => event.target.matches(".avgkit-play") || this.stop());
    this.listen(box, "keydown", (event) => event.target.matches(".avgkit-play") || this.stop());
    if (!control.slides) return;
    const play = button("", () => this.playRange(control, play), "avgkit-play");
    Object.assign(play, { ariaLabel: `Play ${control.label}`, ariaPressed: "false" });
    box.querySelector(".avgkit-play")?.remove();
    box.append(play);
  }

  approach(target, tell) {
    for (const type of ["pointerenter", "focusin", "pointerleave", "focusout"])
      target.addEventListener(type, () => (tell(/enter|in$/.test(type)), this.fetch()), this.ended);
  }

  dragged(name, at, done) {
    const control = this.controls.find((each) => each.name === name);
    this.stop();
    this.set({ [name]: at === null ? this.settings[name] : control.text(control.position(at)) }, done);
  }

  playRange(control, play) {
    if (this.playing?.play === play) return this.stop();
    const stride = Math.ceil(control.last / 128);
    const texts = [];
    for (let j = control.last; j >= 0; j -= stride) texts.unshift(control.text(j));
    this.play(control, texts, Math.min(600, PLAY / texts.length), play);
  }

  // Step through values, each once the last is on the screen.
  play(control, texts, pause, play) {
    this.stop();
    if (play) play.ariaPressed = "true";
    const next = () => {
      if (!this.frames.get(this.settings)) return;
      if (texts.length) this.set({ [control.name]: texts.shift() }, false);
      else this.stop();
    };
    this.playing = { control, texts, play, timer: setInterval(next, pause) };
    next();
  }

  stop() {
    if (!this.playing) return;
    const { control, texts, play, timer } = this.playing;
    this.playing = null;
    clearInterval(timer);
    if (play) play.ariaPressed = "false";
    // Whoever asked for all the samples gets them, even if they reach for a slider meanwhile.
    const last = (control === this.samples && texts.at(-1)) || this.settings[control.name];
    this.set({ [control.name]: last });
  }

  buildUp() {
    const { samples } = this;
    const all = [...BUILD_UP.map((count) => samples.position(count)), samples.last];
    const from = samples.position(this.settings[samples.name]) % samples.last;
    return [...new Set(all)].filter((j) => j > from).map((j) => samples.text(j));
  }

  // A link in the prose sets its scene and brings the figure into sight, with a way back.
  followScene(event) {
    const link = event.target.closest?.("a[href*='#scene/']");
    const scene = link && this.described.scenes.find((each) => link.hash === each.anchor);
    const notebook = (node) => node.closest(".jp-NotebookPanel");
    if (!scene || notebook(link) !== notebook(this.root)) return;
    event.preventDefault();
    event.stopPropagation();
    this.set(scene.settings);
    this.root.scrollIntoView({ block: "start" });
    this.back.hidden = false;
    this.back.onclick = () => {
      this.back.hidden = true;
      link.scrollIntoView({ block: "center" });
      link.focus({ preventScroll: true });
    };
    this.back.focus({ preventScroll: true });
  }

  buttons() {
    const { samples, described } = this;
    const row = element("div", { className: "avgkit-row" });
    if (samples) {
      const following = () => (samples.position(this.settings[samples.name]) + 1) % (samples.last + 1);
      const one = () => this.set({ [samples.name]: samples.text(following()) });
      const all = () => this.play(samples, this.buildUp(), 130);
      row.append(button("Another sample", one, "avgkit-sample"));
      row.append(button("A hundred samples", all, "avgkit-sample"));
      for (const each of row.children) this.approach(each, (near) => (this.hovered = near ? samples : null));
    }
    for (const { name, settings } of described.scenes) {
      row.append(button(name, () => this.set(settings), "avgkit-scene"));
      this.approach(row.lastChild, (near) => (this.aimed = near ? settings : null));
    }
    row.append(button("Reset", () => this.set(described.opening)));
    if (this.controls.some((each) => each.drawer)) {
      const more = button("More settings", () => {
        more.ariaExpanded = this.root.classList.toggle("avgkit-more");
      });
      row.append(Object.assign(more, { ariaExpanded: "false" }));
    }
    this.address = element("input", { readOnly: true, hidden: true, ariaLabel: "Link to these settings" });
    const copy = button("Copy link", () => {
      this.address.hidden = false;
      this.address.select();
      navigator.clipboard?.writeText(this.address.value).catch(() => {}); // it is selected anyway
    });
    const downloads = this.host.formats.map((format) =>
      button(format.toUpperCase(), () => this.host.download(format)),
    );
    this.back = Object.assign(button("Back to the text", null, "avgkit-back"), { hidden: true });
    const tools = element("span", { className: "avgkit-tools" }, this.lecture.button, copy, ...downloads);
    row.append(tools, this.address, this.back);
    return row;
  }
}
