// A figure on a small screen: its controls close up, and what a button does happens in sight.

const NARROW = 640; // CSS pixels

function suitSmallScreens(figure) {
  const { root, picture } = figure;
  const measure = () => {
    if (!root.clientWidth) return;
    const narrow = root.clientWidth < NARROW;
    root.classList.toggle("avgkit-narrow", narrow);
    for (let box = root; ownPage() && (box = box.parentElement); )
      box.classList.toggle("avgkit-unclipped", narrow);
  };
  const watcher = new ResizeObserver(() => requestAnimationFrame(measure));
  watcher.observe(root);
  figure.ended.signal.addEventListener("abort", () => watcher.disconnect());
  measure();

  figure.listen(root, "click", (event) => {
    if (!event.target.matches(".avgkit-sample, .avgkit-scene")) return;
    const controls = root.querySelector(".avgkit-controls");
    const stuck = getComputedStyle(controls).position === "sticky";
    picture.element.style.scrollMarginTop = stuck ? `${controls.offsetHeight}px` : "";
    picture.element.scrollIntoView({ block: "nearest" });
  });
}
