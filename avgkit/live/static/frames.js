// The frames that the browser holds, and the order in which it wants the others.
// A frame is { marks, sentence, background, final }, under its settings' key.

const MOST_CHARACTERS = 10e6; // of marks held; the frames least recently shown go first
const MOST_TASKS = 32;

const keyOf = (settings) => new URLSearchParams(settings).toString();

class Frames {
  held = new Map();
  characters = 0;

  get(settings) {
    const key = keyOf(settings);
    const frame = this.held.get(key);
    if (frame) (this.held.delete(key), this.held.set(key, frame));
    return frame;
  }

  // Replies may come in any order: a rough frame never replaces a finished one.
  put(key, frame) {
    const old = this.held.get(key);
    if (old?.final && !frame.final) return;
    this.drop(key);
    this.held.set(key, { ...frame, tries: (old?.tries ?? 0) + 1 });
    this.characters += frame.marks.length;
    while (this.characters > MOST_CHARACTERS && this.held.size > 2 * MOST_TASKS)
      this.drop(this.held.keys().next().value);
  }

  drop(key) {
    this.characters -= this.held.get(key)?.marks.length ?? 0;
    this.held.delete(key);
  }

  // What to show in the middle of a drag, until the frame itself has come.
  nearest(settings, control) {
    for (const text of control?.around(settings[control.name], 12) ?? []) {
      const frame = this.get({ ...settings, [control.name]: text });
      if (frame) return frame;
    }
  }

  // Tasks for what is lacking, as [key, refine]. `near` and `far` are guesses at what comes next.
  lacking(settings, resting, near, far) {
    const wanted = keyOf(settings);
    const tasks = new Map(this.held.has(wanted) ? [] : [[wanted, false]]);
    const add = (guesses, needed) => {
      for (const key of guesses.map(keyOf))
        if (key !== wanted && needed(this.held.get(key))) tasks.set(key, false);
    };
    add(near, (frame) => !frame);
    const rough = this.held.get(wanted)?.final === false;
    if (rough && resting) tasks.set(wanted, true);
    add(far, (frame) => !frame);
    // Refining one frame often completes the simulation behind its neighbours: ask once more.
    if (!rough) add(far, (frame) => frame && !frame.final && frame.tries < 2);
    return [...tasks].slice(0, MOST_TASKS);
  }
}
