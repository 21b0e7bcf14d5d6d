// A formula, a table or code that is wider than the page scrolls, which the keyboard must reach.
new ResizeObserver(() => {
  const boxes = "pre, math, mjx-container, .jp-RenderedMarkdown, .jp-OutputArea-output";
  for (const box of document.querySelectorAll(boxes))
    if (box.scrollWidth > box.clientWidth && !box.hasAttribute("tabindex")) box.tabIndex = 0;
}).observe(document.documentElement);
