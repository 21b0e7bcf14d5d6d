// The browser's half of an explorer. See bridge.py.

const NARROW = 640; // CSS pixels; below this the panels are stacked
const PATIENCE = 10000; // milliseconds

function button(label, action) {
  const element = document.createElement("button");
  element.type = "button";
  element.textContent = label;
  element.addEventListener("click", action);
  return element;
}

function save(name, content) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content]));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// A link always opens the Voila page, also when it is made in JupyterLab.
function pageAddress() {
  const lab = /\/(lab|doc)(\/workspaces\/[^/]+)?\/tree\//;
  return location.origin + location.pathname.replace(lab, "/voila/render/");
}

// ipywidgets labels neither an image nor a slider's handle for a screen reader.
function describe(root, alt) {
  root.querySelector("img.avgkit-picture")?.setAttribute("alt", alt);
  root.querySelector(".avgkit-sentence")?.setAttribute("aria-live", "polite");
  for (const control of root.querySelectorAll("select, .noUi-handle, button, input")) {
    control.dataset.lmSuppressShortcuts = "true"; // or JupyterLab takes the arrow keys
  }
  for (const slider of root.querySelectorAll(".widget-slider")) {
    const label = slider.querySelector("label")?.textContent ?? "";
    slider.querySelector(".noUi-handle")?.setAttribute("aria-label", label);
  }
}

// ipywidgets holds a control's next value back until the kernel reports that it is idle again. When
// the connection drops, that report can be lost, and the control would be dead for good. So a value
// that has been held for a second is sent anyway. There is no public way to do this.
function unstick(model) {
  const held = new Map();
  return setInterval(async () => {
    for (const id of model.get("controls")) {
      const control = await model.widget_manager.get_model(id);
      if (control._msg_buffer && control._msg_buffer === held.get(id)) {
        control._pending_msgs = 1;
        control._handle_status({ content: { execution_state: "idle" } });
      }
      held.set(id, control._msg_buffer);
    }
  }, 1000);
}

function render({ model, el }) {
  const root = () => el.closest(".avgkit-explorer");
  const lecturing = () => root().classList.contains("avgkit-lecture");
  const address = document.createElement("input");
  address.readOnly = address.hidden = true;
  address.setAttribute("aria-label", "Link to these settings");
  const link = () =>
    `${pageAddress()}?${model.get("query")}${lecturing() ? "&view=lecture" : ""}`;

  function lecture(on) {
    root().classList.toggle("avgkit-lecture", on);
    lectureButton.textContent = on ? "Leave lecture view" : "Lecture view";
    address.value = link();
  }

  const lectureButton = button("Lecture view", () => {
    lecture(!lecturing());
    // JupyterLab confines a fixed element to its panel, so there it takes the whole screen.
    if (lecturing() && !document.body.dataset.voila) root().requestFullscreen?.();
    else if (document.fullscreenElement) document.exitFullscreen();
  });
  const linkButton = button("Copy link", () => {
    address.hidden = false;
    address.value = link();
    address.select();
    navigator.clipboard?.writeText(address.value).catch(() => {}); // it is selected anyway
  });
  const downloads = ["png", "pdf"].map((format) =>
    button(format.toUpperCase(), () => model.send({ kind: "download", format })),
  );
  el.classList.add("avgkit-tools");
  el.append(lectureButton, linkButton, ...downloads, address);

  // A kernel that was stopped for being idle would otherwise leave the controls dead in silence.
  const silence = document.createElement("p");
  silence.setAttribute("role", "alert");
  el.append(silence);
  let waiting = null;
  function ping() {
    if (waiting !== null) return;
    const warning = "The kernel is not answering. Copy the link, and reload the page.";
    waiting = setTimeout(() => (silence.textContent = warning), PATIENCE);
    model.send({ kind: "ping" });
  }

  model.on("msg:custom", (message, buffers) => {
    clearTimeout(waiting);
    waiting = null;
    silence.textContent = "";
    if (!root()) return;
    if (message.kind === "file") save(message.name, buffers[0]);
    if (message.kind === "linked") {
      lecture(message.lecture);
      if (!message.lecture) root().scrollIntoView({ block: "nearest" });
    }
  });
  model.on("change:query", () => root() && (address.value = link()));
  model.on("change:alt", () => root() && describe(root(), model.get("alt")));

  const leave = (event) => {
    const escaped = event.type === "keydown" ? event.key === "Escape" : !document.fullscreenElement;
    if (escaped && root()) lecture(false);
  };
  document.addEventListener("keydown", leave);
  document.addEventListener("fullscreenchange", leave);

  let narrow = null;
  const watcher = new ResizeObserver(() => {
    const width = root()?.clientWidth;
    if (!width || narrow === width < NARROW) return;
    const opening = narrow === null;
    narrow = width < NARROW;
    describe(root(), model.get("alt"));
    if (opening) {
      root().addEventListener("focusin", () => describe(root(), model.get("alt")));
      root().addEventListener("focusin", ping);
      root().addEventListener("pointerdown", ping, { capture: true });
    }
    model.send({ kind: "shown", narrow, query: opening ? location.search : "" });
    root().classList.add("avgkit-live");
  });
  watcher.observe(el);
  const resized = () => (watcher.unobserve(el), watcher.observe(el));
  window.addEventListener("resize", resized);

  const unsticking = unstick(model);

  return () => {
    clearInterval(unsticking);
    watcher.disconnect();
    window.removeEventListener("resize", resized);
    document.removeEventListener("keydown", leave);
    document.removeEventListener("fullscreenchange", leave);
  };
}

export default { render };
