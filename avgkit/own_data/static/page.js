// The browser's half of the page. It draws the `view` that the kernel sets, and sends requests.
// Names and messages enter as text nodes. The two pieces of HTML come escaped from the kernel.

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const box = (name, ...children) => make("div", { className: `own-${name}` }, ...children);
const button = (label, onclick) => make("button", { type: "button", onclick }, label);
const option = (value, label = value) => make("option", { value }, label);
const paragraphs = (place, texts) => place.replaceChildren(...texts.map((t) => make("p", {}, t)));
const heading = (text) => make("h2", {}, text);

function labelled(label, hint, control, ...rest) {
  control.setAttribute("aria-label", label);
  return box("field", make("b", {}, label), make("small", {}, hint), ...rest, control);
}

function alertBox() {
  const element = box("error");
  element.setAttribute("role", "alert");
  return element;
}

function save(name, content) {
  const link = make("a", { href: URL.createObjectURL(new Blob([content])), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// Numbered columns, such as z1 to z30, can be added at once.
function families(names) {
  const found = new Map();
  for (const name of names) {
    const stem = /^(\D+)\d/.exec(name)?.[1];
    if (stem) found.set(stem, [...(found.get(stem) ?? []), name]);
  }
  return [...found].filter(([, members]) => members.length > 2);
}

function pickOne(role, columns, choices, changed) {
  const menu = make("select", {}, option("", role.required ? "Choose…" : "None"));
  menu.append(...columns.map((name) => option(name)));
  menu.value = choices[role.name][0] ?? "";
  menu.onchange = () => {
    choices[role.name] = menu.value ? [menu.value] : [];
    changed();
  };
  return labelled(role.label, role.hint, menu);
}

function pickMany(role, columns, choices, changed) {
  const chips = box("chips");
  const groups = families(columns);
  const menu = make("select", {}, option("", "Add a column…"));
  menu.append(...columns.map((name) => option(name)));
  menu.append(...groups.map(([stem, all]) => option("", `All ${all.length} of ${stem}…`)));
  const additions = [[], ...columns.map((name) => [name]), ...groups.map(([, all]) => all)];

  function set(names) {
    choices[role.name] = [...new Set(names)];
    draw();
    changed();
  }
  function chip(name) {
    const made = button(name, () => {
      set(choices[role.name].filter((other) => other !== name));
      menu.focus({ preventScroll: true });
    });
    made.setAttribute("aria-label", `Remove ${name} from ${role.label}`);
    made.title = name;
    return made;
  }
  function add() {
    set([...choices[role.name], ...additions[menu.selectedIndex]]);
    menu.selectedIndex = 0;
  }
  const draw = () => chips.replaceChildren(...choices[role.name].map(chip));

  // On a closed menu an arrow or a letter changes the value. Enter, or leaving, confirms it.
  let browsing = false;
  menu.onpointerdown = () => (browsing = false);
  menu.onkeydown = (event) => {
    browsing = !event.altKey && !["Enter", " "].includes(event.key);
    if (event.key !== "Enter" || !menu.selectedIndex) return;
    event.preventDefault();
    add();
  };
  menu.onchange = () => browsing || add();
  menu.onblur = () => menu.selectedIndex && add();
  draw();
  return labelled(role.label, role.hint, menu, chips);
}

function pickSetting(setting, choices, changed) {
  const menu = make("select", {}, ...Object.entries(setting.menu).map((entry) => option(...entry)));
  menu.value = choices[setting.name];
  menu.onchange = () => {
    choices[setting.name] = menu.value;
    changed();
  };
  return labelled(setting.label, setting.hint, menu);
}

function readingField(field, view) {
  const control = make({ menu: "select", lines: "textarea" }[field.kind] ?? "input");
  if (field.kind === "menu") {
    control.append(option("", "default"), ...field.menu.map((label) => option(label)));
  }
  if (field.kind === "lines") control.placeholder = "One a line, no quotes";
  Object.assign(control, { name: field.name, value: view.typed[field.name] ?? "" });
  const element = labelled(field.name, field.hint, control);
  element.classList.toggle("own-named", view.named.includes(field.name));
  return element;
}

function render({ model, el }) {
  const form = model.get("form");
  let view, choices, sending, busy;

  const file = make("input", { type: "file", accept: ".csv,.tsv,.txt,.tab,.dat,.xlsx,.dta" });
  file.setAttribute("aria-label", "Your file");
  const example = button("Back to the examples", () => ask("example", { choices }, "Loading…"));
  const [source, preview, notes, fields, questions, roles, settings, report, status] = [
    "source", "preview", "notes", "fields", "questions", "fields", "fields", "report", "status",
  ].map((name) => box(name));
  status.setAttribute("role", "status");
  const [fileError, fitError] = [alertBox(), alertBox()];
  const reread = button("Read again", () => {
    const typed = [...fields.querySelectorAll("[name]")].map((each) => [each.name, each.value]);
    ask("read", { typed: Object.fromEntries(typed), choices }, "Reading the file…");
  });
  const drawer = (label, ...inside) => make("details", {}, make("summary", {}, label), ...inside);
  const reading = drawer("Reading options", fields, reread);
  const glance = drawer("Preview", preview);
  const estimate = button("Estimate", () => ask("fit", { choices }, "Estimating…"));
  estimate.className = reread.className = "own-main";
  const stale = make("span", { className: "own-stale-note" }, "The choices have changed.");
  const picture = make("img");
  const sentence = box("sentence");
  const downloads = box("row", "Download:", ...form.downloads.map(([format, label]) =>
    button(label, () => ask("download", { format }, "Preparing the file…"))));
  const script = make("pre");
  const cautions = box("notes");
  const result = box("result",
    sentence, cautions, picture, downloads, report, drawer("The script", script));
  const asking = box("asking",
    heading("2. Your question"), questions,
    heading("3. Your columns"), roles, drawer("More settings", settings),
    box("row", estimate, stale));
  const inputs = make("fieldset", {},
    heading("1. Your data"), box("row", file, example), make("small", {}, form.limits),
    source, fileError, notes, glance, reading, asking);
  const outputs = make("fieldset", {}, heading("The answer"), fitError, result);
  const root = box("page", inputs, outputs, status);
  root.classList.add("avgkit-own-data", "mathjax_ignore", "tex2jax_ignore");
  // Or JupyterLab takes the keys pressed on a menu for its own commands.
  root.addEventListener("focusin", ({ target }) => (target.dataset.lmSuppressShortcuts = "true"));

  // One request at a time: clicks cannot pile up work in the kernel.
  let focused, patience;
  function wait(words) {
    clearTimeout(patience);
    const slow = " This is slow. If the page sat idle for long, the server has let it go: reload.";
    if (words) patience = setTimeout(() => status.append(slow), 30000);
    if (words && !busy) focused = document.activeElement;
    busy = Boolean(words);
    status.textContent = words;
    inputs.disabled = outputs.disabled = busy;
    root.setAttribute("aria-busy", busy);
    if (!busy && root.contains(focused)) focused.focus({ preventScroll: true });
  }

  let asked;
  function ask(kind, details, words, buffers = []) {
    asked = kind;
    wait(words);
    model.send({ kind, ...details }, undefined, buffers);
  }

  async function sendPiece(offset) {
    const { name, size } = sending;
    const end = Math.min(offset + form.piece_bytes, size);
    const words = end < size ? `Uploading: ${Math.floor((100 * end) / size)}%` : "Reading the file…";
    try {
      const piece = await sending.slice(offset, end).arrayBuffer();
      ask("piece", { name, size, offset, choices }, words, [piece]);
    } catch {
      wait("");
      fileError.textContent = "The browser could not read the file. Close it elsewhere, and retry.";
    }
  }

  file.onchange = () => {
    [sending] = file.files;
    file.value = ""; // so that the same file, once mended, can be chosen again
    if (!sending) return;
    if (sending.size > form.max_bytes) {
      fileError.textContent = `${sending.name} was not sent. ${form.too_large}`;
      return;
    }
    wait("Uploading…");
    sendPiece(0);
  };

  const changed = () => root.classList.toggle("own-stale", Boolean(view.answer));

  function drawColumns() {
    const question = form.questions.find((each) => each.name === choices.question);
    const pick = (role) => (role.single ? pickOne : pickMany)(role, view.columns, choices, changed);
    roles.replaceChildren(...question.roles.map(pick));
    settings.replaceChildren(
      pick(form.categories),
      ...question.settings.map((setting) => pickSetting(setting, choices, changed)),
    );
  }

  const group = `question-${Math.random()}`;
  const radios = form.questions.map((question) => {
    const radio = make("input", { type: "radio", name: group, value: question.name });
    radio.onchange = () => {
      choices.question = question.name;
      if (!view.uploaded) return ask("example", { choices }, "Estimating…");
      drawColumns();
      changed();
    };
    questions.append(make("label", {}, radio, question.label));
    return radio;
  });

  function drawSource() {
    source.textContent = view.source;
    example.hidden = reading.hidden = !view.uploaded;
    asking.hidden = glance.hidden = !view.columns.length;
    preview.innerHTML = view.preview;
    paragraphs(notes, view.notes);
    fileError.textContent = view.file_error;
    fields.replaceChildren(...form.fields.map((field) => readingField(field, view)));
    if (view.file_error && view.named.length) reading.open = true;
    if (!view.file_error && ["piece", "read"].includes(asked)) {
      [glance.open, reading.open] = [true, false];
    }
  }

  function drawAnswer() {
    const { answer } = view;
    const next = view.columns.length ? "Pick the columns, and press Estimate." : "Waiting for data.";
    fitError.textContent = view.fit_error || (answer ? "" : next);
    fitError.classList.toggle("own-quiet", !view.fit_error);
    result.hidden = !answer;
    paragraphs(sentence, answer?.sentences ?? []);
    paragraphs(cautions, answer?.notes ?? []);
    if (answer) Object.assign(picture, { src: answer.picture, alt: answer.alt });
    report.innerHTML = answer?.html ?? "";
    script.textContent = answer?.script ?? "";
    root.classList.toggle("own-stale", Boolean(answer?.stale));
  }

  function draw() {
    view = model.get("view");
    choices = structuredClone(view.choices);
    for (const radio of radios) radio.checked = radio.value === choices.question;
    drawSource();
    drawColumns();
    drawAnswer();
    wait("");
    if (asked === "fit") outputs.firstChild.scrollIntoView({ block: "nearest" });
    asked = null;
  }

  function heard(message, buffers) {
    if (message.kind === "more" && asked === "piece") sendPiece(message.offset);
    if (message.kind === "file" && asked === "download") {
      save(message.name, buffers[0]);
      asked = null;
      wait("");
    }
  }

  model.on("change:view", draw);
  model.on("msg:custom", heard);
  el.append(root);
  draw();
  root.classList.add("avgkit-live");
  return () => {
    model.off("change:view", draw);
    model.off("msg:custom", heard);
  };
}

export default { render };
