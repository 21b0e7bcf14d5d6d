// On paper nothing can be unfolded, so code and numbers are opened. Solutions stay as they are.
addEventListener("beforeprint", () => {
  const closed = document.querySelectorAll("details:is(.avgkit-code, .avgkit-numbers):not([open])");
  for (const fold of closed) fold.open = true;
  addEventListener("afterprint", () => closed.forEach((fold) => (fold.open = false)), { once: true });
});
