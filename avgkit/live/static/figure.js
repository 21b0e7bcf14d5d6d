// A live figure in the browser: it shows the frame of its settings at once if it holds it, and
// otherwise asks its host, which is a kernel (kernel.js) or a folder of files (the site's site.js).
// A host has fetch(wanted, tasks), move(control, text, done), download(format), outline() and
// slides(). It may snap(), and says whether it `embeds`.

const REST = 150; // milliseconds without a move, after which the hand is taken to have stopped
const PALE = 400; // and of waiting for a frame, after which the last one pales
const TOO_OLD =
  "This browser is too old for the live figures: it has no DecompressionStream. Please update it.";

class Figure {
  frames = new Frames();
  player = new Player(this);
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
    this.bar = new StepBar(this);
    this.walk = new Walk(this);
    this.lecture = new Lecture(this);
    this.share = new ShareMenu(this);
    this.notice = element("p", { className: "avgkit-notice", role: "status" });
    this.alert = element("p", { className: "avgkit-notice", role: "alert" });
    this.sentence = element("p", { className: "avgkit-sentence", ariaLive: "polite" });
    const parts = [this.picture.element, this.bar.element, this.sentence, buttons(this)];
    stage.classList.add("avgkit-stage");
    stage.replaceChildren(this.lecture.page, this.notice, this.alert, ...parts);

    if (!window.DecompressionStream) this.refuse();

    this.watcher = new IntersectionObserver((seen) => {
      this.inView = seen.at(-1).isIntersecting;
      if (this.inView) this.fetch();
    });
    this.watcher.observe(this.picture.element);
    this.listen(window, "popstate", () => this.touched && this.remember());
  }

  // On a served page the still picture stays, so the words go there too.
  refuse() {
    const still = this.root.closest(".avgkit-starting")?.querySelector(".avgkit-still p");
    for (const place of [this.alert, still]) if (place) place.textContent = TOO_OLD;
    this.refused = true;
  }

  listen(target, type, listener) {
    target.addEventListener(type, listener, { capture: true, signal: this.ended.signal });
  }

  end() {
    this.player.stop();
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
    if (link?.lecture) this.lecture.startAsLinked();
    else if (link && embedded()) embed(this);
    else if (link && !kept) this.root.scrollIntoView({ block: "nearest" });
    this.touched = false; // the address stays as it was given until the reader moves something
    this.show();
    this.fetch();
  }

  // Move some controls. Until `done`, the kernel is not told.
  set(changes, done = true) {
    if (done) this.player.stop();
    this.changed(changes);
    for (const control of this.controls)
      if (control.name in changes) this.host.move(control, this.settings[control.name], done);
  }

  // Controls have moved.
  changed(changes) {
    const moved = this.controls.filter(
      ({ name }) => name in changes && changes[name] !== this.settings[name],
    );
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
    // While the frames are here, guessing can wait until the hand rests or runs out of them.
    if (this.player.control || !this.frames.get(this.settings)) this.fetch();
  }

  remember() {
    const { described, settings, lecture } = this;
    if (!described.private) remember(described.name, settings, lecture.on && "lecture");
  }

  show() {
    const exact = this.frames.get(this.settings);
    const frame = exact ?? this.frames.nearest(this.settings, this.moving);
    this.root.classList.toggle("avgkit-waiting", !exact);
    if (exact) {
      this.paling = clearTimeout(this.paling);
      this.root.classList.remove("avgkit-pale");
    } else this.paling ??= setTimeout(() => this.root.classList.add("avgkit-pale"), PALE);
    this.root.classList.toggle("avgkit-rough", !exact?.final);
    this.share.follow();
    if (!frame) return;
    this.picture.show(frame);
    if (this.sentence.textContent !== frame.sentence) this.sentence.textContent = frame.sentence;
    this.goLive();
  }

  // On a served page, a still picture has held the figure's place until now.
  goLive() {
    if (this.root.classList.contains("avgkit-live")) return;
    this.root.classList.add("avgkit-live");
    this.root.closest(".avgkit-starting")?.classList.remove("avgkit-starting");
  }

  // Ask for the frame of these settings, and then for guesses at the next.
  fetch() {
    if (!this.opened || this.refused) return;
    const { settings, lead, samples, player } = this;
    const along = (control, texts) => texts.map((text) => ({ ...settings, [control.name]: text }));
    const near = (control, reach) => along(control, control.around(settings[control.name], reach));
    const active = [player.control, this.hovered, !this.resting && this.moving].find(
      (each) => each && each.live,
    );
    const soon = player.control ? along(player.control, player.texts.slice(0, 8)) : [];
    const later = [];
    if (active && active !== samples) {
      soon.push(...near(active, 1));
      later.push(...near(active, 3), ...along(active, active.coarseFirst));
    }
    if (this.inView && this.resting && !player.control) {
      if (samples) (active === samples ? soon : later).push(...near(samples, 1));
      if (active === samples && samples) later.push(...along(samples, player.buildUp));
      later.push(...this.bar.upcoming.map((step) => ({ ...settings, ...step })));
      if (lead?.live) later.push(...near(lead, 1), ...along(lead, lead.coarseFirst));
    }
    if (this.aimed) later.unshift({ ...settings, ...this.aimed });
    this.host.fetch(keyOf(settings), this.frames.lacking(settings, this.resting, soon, later));
  }

  // Give a control's element a play button, and fetch its frames when the reader nears it.
  adopt(control, box) {
    this.approach(box, "hovered", control);
    const grabbed = (event) => event.target.matches(".avgkit-play") || this.player.stop();
    for (const type of ["pointerdown", "keydown"]) this.listen(box, type, grabbed);
    if (!control.slides) return;
    const play = button("", () => this.player.playRange(control, play), "avgkit-play");
    Object.assign(play, { ariaLabel: `Play ${control.label}`, ariaPressed: "false" });
    box.querySelector(".avgkit-play")?.remove();
    box.append(play);
  }

  // While the pointer or the focus is on the target, this[guess] is the value.
  approach(target, guess, value) {
    const tell = (event) => {
      const other = event.type.startsWith("focus") ? ":hover" : ":focus-within";
      if (event.type === "pointerenter" || event.type === "focusin") this[guess] = value;
      else if (this[guess] === value && !target.matches(other)) this[guess] = null;
      this.fetch();
    };
    for (const type of ["pointerenter", "focusin", "pointerleave", "focusout"])
      target.addEventListener(type, tell, { signal: this.ended.signal });
  }

  dragged(name, at, done) {
    const control = this.controls.find((each) => each.name === name);
    this.player.stop();
    this.set(
      { [name]: at === null ? this.settings[name] : control.text(control.position(at)) },
      done,
    );
  }
}
