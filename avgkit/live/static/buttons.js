// The row of buttons under a figure, and the links in the prose that do as its scenes' buttons do.

function buttons(figure) {
  const { samples, described } = figure;
  const row = element("div", { className: "avgkit-row" });
  if (samples) {
    const following = () =>
      (samples.position(figure.settings[samples.name]) + 1) % (samples.last + 1);
    const one = () => figure.set({ [samples.name]: samples.text(following()) });
    const all = () => figure.player.playSamples();
    row.append(button("Another sample", one, "avgkit-sample"));
    row.append(button("A hundred samples", all, "avgkit-sample"));
    for (const each of row.children)
      figure.approach(each, "hovered", samples);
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
  figure.address = element("input", {
    readOnly: true,
    hidden: true,
    ariaLabel: "Link to these settings",
  });
  const copy = button("Copy link", () => {
    figure.address.hidden = false;
    figure.address.select();
    navigator.clipboard?.writeText(figure.address.value).catch(() => {}); // it is selected anyway
  });
  const downloads = figure.host.formats.map((format) =>
    button(format.toUpperCase(), () => figure.host.download(format), "avgkit-download"),
  );
  const back = Object.assign(button("Back to the text", null, "avgkit-back"), { hidden: true });
  figure.listen(document, "click", (event) => followScene(figure, event, back));
  const tools = element(
    "span",
    { className: "avgkit-tools" },
    figure.lecture.button,
    copy,
    ...downloads,
  );
  row.append(tools, figure.address, back);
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
