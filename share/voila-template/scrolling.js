// A formula, a table or code that is wider than the page scrolls, which the keyboard must reach.
{
  const letFocusIn = () => {
    for (const box of document.querySelectorAll("#rendered_cells :is(div, pre, math, mjx-container)")) {
      const scrolls = box.scrollWidth > box.clientWidth && getComputedStyle(box).overflowX === "auto";
      if (scrolls && !box.hasAttribute("tabindex")) box.tabIndex = 0;
    }
  };
  let timer; // the page's height changes often while it loads, and during a drag
  const soon = () => (clearTimeout(timer), (timer = setTimeout(letFocusIn, 100)));
  new ResizeObserver(soon).observe(document.documentElement);
}
