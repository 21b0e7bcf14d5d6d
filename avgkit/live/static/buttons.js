// The row of buttons under a figure, and the links in the prose that do as its scenes' buttons do.

function buttons(figure) {
  const { samples, described } = figure;
  const row = element("div", { className: "avgkit-row" }, figure.walk.button);
  if (samples) {
    const following = () =>
      (samples.position(figure.settings[samples.name]) + 1) % (samples.last + 1);
    const one = () => figure.set({ [samples.name]: samples.text(following()) });
    const all = () => figure.player.playSamples();
    for (const [label, action] of Object.entries({ "Another sample": one, "A hundred samples": all })) {
      row.append(button(label, action, "avgkit-sample"));
      figure.approach(row.lastChild, "hovered", samples);
    }
  }
  for (const { name, settings } of described.scenes) {
    row.append(button(name, () => figure.set(settings), "avgkit-scene"));
    figure.approach(row.lastChild, "aimed", settings);
  }
  row.append(button("Reset", () => figure.set(described.opening)));
  if (figure.controls.some((each) => each.drawer)) {
    const more = button("More settings", () => {
      more.ariaExpanded = figure.root.classList.toggle("avgkit-more");
    });
    row.append(Object.assign(more, { ariaExpanded: "false" }));
  }
  const back = Object.assign(button("Back to the text", null, "avgkit-back"), { hidden: true });
  figure.listen(document, "click", (event) => followScene(figure, event, back));
  const tools = [figure.lecture.button, figure.share.button];
  row.append(element("span", { className: "avgkit-tools" }, ...tools), figure.share.element, back);
  return row;
}

// A link in the prose sets its scene and brings the figure into sight, with a way back.
function followScene(figure, event, back) {
  const link = event.target.closest?.("a[href*='#scene/']");
  const scene = link && figure.described.scenes.find((each) => link.hash === each.anchor);
  const notebook = (node) => node.closest(".jp-NotebookPanel");
  if (!scene || notebook(link) !== notebook(figure.root)) return;
  event.preventDefault();
  event.stopPropagation();
  figure.bar.leader?.leave();
  figure.set(scene.settings);
  figure.root.scrollIntoView({ block: "start" });
  back.hidden = false;
  back.onclick = () => {
    back.hidden = true;
    link.scrollIntoView({ block: "center" });
    link.focus({ preventScroll: true });
  };
  back.focus({ preventScroll: true });
}
