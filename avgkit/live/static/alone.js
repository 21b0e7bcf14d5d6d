// One figure alone in the window: for a lecture, or in another page's frame.

// Puts the figure over everything else, which goes out of sight and reach. Returns what undoes it.
function showAlone(figure) {
  const { root, picture } = figure;
  const place = element("div");
  if (!ownPage()) {
    // JupyterLab confines a fixed element to its panel, and hides the cells that are out of view.
    place.style.height = `${root.offsetHeight}px`;
    root.replaceWith(place);
    document.body.append(root);
  }
  const covered = [];
  for (let node = root; node !== document.body; node = node.parentElement)
    covered.push(...[...node.parentElement.children].filter((each) => each !== node && !each.inert));
  const turn = (on) => {
    for (const node of covered) node.inert = on;
    root.classList.toggle("avgkit-alone", on);
    document.body.classList.toggle("avgkit-lecturing", on);
    picture.fills = on;
    picture.emphasise();
  };
  turn(true);
  return () => {
    turn(false);
    if (!ownPage()) place.replaceWith(root);
  };
}

// Tab goes round the figure's own stops, and not on to the browser's.
function keepFocusInside(root, event) {
  const stops = [...root.querySelectorAll("a[href], button, input, select, [tabindex]")].filter(
    (node) => node.tabIndex >= 0 && node.checkVisibility({ visibilityProperty: true }),
  );
  const [from, to] = event.shiftKey ? [stops[0], stops.at(-1)] : [stops.at(-1), stops[0]];
  if (event.target !== from && event.target !== root && root.contains(event.target)) return;
  event.preventDefault();
  to.focus();
}

const embedded = () => ownPage() && new URLSearchParams(avgkitOpened.query).get("view") === "embed";

function embed(figure) {
  figure.root.classList.add("avgkit-embed");
  showAlone(figure);
  const lesson = element("a", { href: location.pathname, target: "_blank" }, "Open the lesson");
  figure.lecture.button.replaceWith(lesson);
}
