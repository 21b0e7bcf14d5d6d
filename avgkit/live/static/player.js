// Moves a control by itself: a slider through its range, or the samples up to a hundred.

const PLAY = 4000; // milliseconds to play a slider's range
const BUILD_UP = [2, 3, 4, 5, 7, 10, 14, 20, 28, 38, 50, 65, 80]; // on the way to all the samples
const STILLS = { strides: 4, pause: 1500 }; // in place of a film, for a reader who wants less motion

const lessMotion = () => matchMedia("(prefers-reduced-motion: reduce)").matches;

class Player {
  control = null; // while it plays

  constructor(figure) {
    this.figure = figure;
  }

  // `pressed` is the slider's own button, which also stops it.
  playRange(control, pressed) {
    if (this.control === control) return this.stop();
    const stride = Math.ceil(control.last / (lessMotion() ? STILLS.strides : 128));
    const texts = [];
    for (let j = control.last; j >= 0; j -= stride) texts.unshift(control.text(j));
    const pause = lessMotion() ? STILLS.pause : Math.min(600, PLAY / texts.length);
    this.play(control, texts, pause, pressed);
  }

  playSamples() {
    this.play(this.figure.samples, this.buildUp, 130);
  }

  get buildUp() {
    const { samples, settings } = this.figure;
    const counts = lessMotion() ? [] : BUILD_UP;
    const all = [...counts.map((count) => samples.position(count)), samples.last];
    const from = samples.position(settings[samples.name]) % samples.last;
    return [...new Set(all)].filter((j) => j > from).map((j) => samples.text(j));
  }

  // Step through values, each once the last is on the screen.
  play(control, texts, pause, pressed) {
    const { figure } = this;
    this.stop();
    if (pressed) pressed.ariaPressed = "true";
    figure.sentence.ariaLive = "off"; // a screen reader gets the last sentence alone
    const next = () => {
      if (!texts.length) this.stop();
      else figure.set({ [control.name]: texts.shift() }, false);
    };
    const timer = setInterval(() => figure.frames.get(figure.settings) && next(), pause);
    Object.assign(this, { control, texts, pressed, timer });
    next();
  }

  stop() {
    const { figure, control, texts, pressed } = this;
    if (!control) return;
    this.control = null;
    clearInterval(this.timer);
    if (pressed) pressed.ariaPressed = "false";
    // Whoever asked for all the samples gets them, even if they reach for a slider meanwhile.
    const last = (control === figure.samples && texts.at(-1)) || figure.settings[control.name];
    figure.sentence.ariaLive = "polite";
    figure.set({ [control.name]: last });
    if (figure.frames.get(figure.settings)) figure.sentence.replaceChildren(figure.sentence.textContent);
  }
}
