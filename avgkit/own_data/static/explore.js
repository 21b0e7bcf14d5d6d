// The live figure under an answer with two candidates. It is asked for once the answer is on the
// screen, so that the answer never waits for it.

const AFTER_ANSWER = 200; // milliseconds

class FigureUnderAnswer {
  constructor(model) {
    this.model = model;
    this.words = make("p");
    this.place = make("div");
    this.element = box("explore", make("h2", {}, "Did averaging help?"), this.words, this.place);
    this.element.classList.add("mathjax_ignore", "tex2jax_ignore");
  }

  // `figure` has the answer's number and the words above the picture, or is null.
  follow(figure) {
    this.element.hidden = !figure;
    if (figure && figure.number === this.number) return;
    this.remove();
    this.number = figure?.number;
    this.words.textContent = figure?.words ?? "";
    if (figure) this.timer = setTimeout(() => this.model.send({ kind: "explore" }), AFTER_ANSWER);
  }

  async show({ number, id, error }) {
    if (number !== this.number || this.claimed) return;
    const claim = (this.claimed = {});
    if (error) return this.place.append(`The figure cannot be drawn. ${error}`);
    const manager = this.model.widget_manager;
    const view = await manager.create_view(await manager.get_model(id));
    // JupyterLab takes a cell that is out of sight off the page, and nothing can be attached to it.
    while (claim === this.claimed && !this.place.isConnected)
      await new Promise((resolve) => setTimeout(resolve, AFTER_ANSWER));
    if (claim !== this.claimed) return view.remove(); // a newer answer came meanwhile
    this.view = view;
    view.luminoWidget.constructor.attach(view.luminoWidget, this.place); // Lumino's Widget.attach
  }

  remove() {
    clearTimeout(this.timer);
    this.view?.remove();
    this.place.replaceChildren();
    this.view = this.claimed = null;
  }
}
