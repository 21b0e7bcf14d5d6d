// Moves a control by itself: a slider through its range, or the samples up to a hundred.

const PLAY = 4000; // milliseconds to play a slider's range
const BUILD_UP = [2, 3, 4, 5, 7, 10, 14, 20, 28, 38, 50, 65, 80]; // on the way to all the samples

class Player {
  control = null; // while it plays

  constructor(figure) {
    this.figure = figure;
  }

  // `pressed` is the slider's own button, which also stops it.
  playRange(control, pressed) {
    if (this.control === control) return this.stop();
    const stride = Math.ceil(control.last / 128);
    const texts = [];
    for (let j = control.last; j >= 0; j -= stride) texts.unshift(control.text(j));
    this.play(control, texts, Math.min(600, PLAY / texts.length), pressed);
  }

  playSamples() {
    this.play(this.figure.samples, this.buildUp, 130);
  }

  get buildUp() {
    const { samples, settings } = this.figure;
    const all = [...BUILD_UP.map((count) => samples.position(count)), samples.last];
    const from = samples.position(settings[samples.name]) % samples.last;
    return [...new Set(all)].filter((j) => j > from).map((j) => samples.text(j));
  }

  // Step through values, each once the last is on the screen.
  play(control, texts, pause, pressed) {
    const { figure } = this;
    this.stop();
    if (pressed) pressed.ariaPressed = "true";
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
    figure.set({ [control.name]: last });
  }
}
