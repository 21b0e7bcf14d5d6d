// The browser's half of the page. It draws the `view` that the kernel sets, and sends requests.
// The pieces of HTML come escaped from the kernel. fields.js and explore.js come before this file.

function render({ model, el }) {
  const form = model.get("form");
  let view, choices, sending, busy;

  const accept = ".csv,.tsv,.txt,.tab,.dat,.raw,.xlsx,.xlsm,.xls,.ods,.dta,.zip,.gz";
  const file = make("input", { type: "file", accept });
  file.setAttribute("aria-label", "Your file");
  const example = button("Back to the examples", () => ask("example", { choices }, "Loading…"));
  const [source, preview, notes, fields, questions, roles, settings, report, status] = [
    "source", "preview", "notes", "fields", "questions", "fields", "fields", "report", "status",
  ].map((name) => box(name));
  const totals = box("totals");
  status.setAttribute("role", "status");
  const [fileError, fitError] = [alertBox(), alertBox()];
  const reread = button("Read again", () => {
    const typed = [...fields.querySelectorAll("[name]")].map((each) => [each.name, each.value]);
    ask("read", { typed: Object.fromEntries(typed), choices }, "Reading the file…");
  });
  // A button that reads the file again with other options.
  const mending = ({ label, typed }) =>
    button(label, () => ask("read", { typed, choices }, "Reading the file…"));
  const drawer = (label, ...inside) => make("details", {}, make("summary", {}, label), ...inside);
  const reading = drawer("Reading options", fields, reread);
  const glance = drawer("Preview", preview);
  const estimate = button("Estimate", () => ask("fit", { choices }, "Estimating…"));
  estimate.className = reread.className = "own-main";
  const stale = make("span", { className: "own-stale-note" }, "The choices have changed.");
  const picture = make("img");
  const [headline, cautions, beneath, weights, table, remarks] = [
    "headline", "cautions", "beneath", "weights", "table", "remarks",
  ].map((name) => box(name));
  const downloads = box("row", "Download:", ...form.downloads.map(([format, label]) =>
    button(label, () => ask("download", { format }, "Preparing the file…"))));
  const script = make("pre");
  const result = box("result",
    headline, cautions, picture, beneath, downloads, table, remarks,
    drawer("Details: the average's weights, first stages and tests", weights, report),
    drawer("The script", script));
  const asking = box("asking",
    heading("2. Your question"), questions,
    heading("3. Your columns", "or their logs and squares"), roles,
    drawer("More: fixed effects, weights, a filter, errors", settings));
  const submit = box("submit", estimate, stale);
  const inputs = make("fieldset", {},
    heading("1. Your data"), box("row", file, example), make("small", {}, form.limits),
    source, fileError, notes, totals, glance, reading, asking, submit);
  const outputs = make("fieldset", {}, heading("The answer"), fitError, result);
  const root = box("page", inputs, outputs, status);
  root.classList.add("avgkit-own-data", "mathjax_ignore", "tex2jax_ignore");
  // Or JupyterLab takes the keys pressed on a menu for its own commands.
  root.addEventListener("focusin", ({ target }) => (target.dataset.lmSuppressShortcuts = "true"));

  const figure = new FigureUnderAnswer(model);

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
    const pick = (role) => (role.single ? pickOne : pickMany)(role, view, form, choices, changed);
    roles.replaceChildren(...question.roles.map(pick));
    settings.replaceChildren(
      pickFilters(form.filters, view.columns, choices, changed, valuesOf),
      ...form.more.filter((role) => columnsFor(role, view).length).map(pick),
      ...question.settings.map((setting) => pickSetting(setting, choices, changed)),
    );
  }

  const awaited = []; // requests for a column's values, which hold nothing else up
  function valuesOf(column) {
    model.send({ kind: "values", column });
    return new Promise((resolve) => awaited.push({ column, resolve }));
  }

  // Mark the fields that a message names, and open the drawers of those that an error names.
  function markNamed() {
    for (const field of root.querySelectorAll(".own-field")) {
      const names = (message) => message.includes(`“${field.dataset.label}”`);
      const blamed = names(view.file_error + view.fit_error);
      field.classList.toggle("own-named", blamed || view.notes.some(names));
      if (blamed) field.closest("details")?.setAttribute("open", "");
    }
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
    asking.hidden = submit.hidden = glance.hidden = !view.columns.length;
    preview.innerHTML = view.preview;
    paragraphs(notes, view.notes);
    totals.replaceChildren(...(view.totals ? [mending(view.totals)] : []));
    fileError.textContent = view.file_error;
    fields.replaceChildren(...form.fields.map((field) => readingField(field, view)));
    if (!view.file_error && ["piece", "read"].includes(asked)) {
      [glance.open, reading.open] = [true, false];
    }
    // Until there is an answer its half of a wide page is free, and the columns stay in view.
    const lent = outputs.contains(glance);
    if (!view.answer && outputs.offsetLeft > inputs.offsetLeft) outputs.append(glance);
    else if (lent) reading.before(Object.assign(glance, { open: false }));
  }

  function drawAnswer() {
    const { answer } = view;
    const next = view.columns.length ? "Pick the columns, and press Estimate." : "Waiting for data.";
    fitError.textContent = view.fit_error || (answer ? "" : next);
    fitError.classList.toggle("own-quiet", !view.fit_error);
    result.hidden = !answer;
    headline.textContent = answer?.headline ?? "";
    cautions.replaceChildren(...(answer?.cautions ?? []).map(({ text, mend }) =>
      make("p", {}, text, ...(mend ? [" ", mending(mend)] : []))));
    weights.textContent = answer?.weights ?? "";
    paragraphs(beneath, answer?.beneath ?? []);
    table.innerHTML = answer?.table ?? "";
    paragraphs(remarks, answer?.notes ?? []);
    if (answer) Object.assign(picture, { src: answer.picture, alt: answer.alt });
    report.innerHTML = answer?.html ?? "";
    script.textContent = answer?.script ?? "";
    root.classList.toggle("own-stale", Boolean(answer?.stale));
  }

  // Bring the headline into view, unless the top of the answer is there already.
  function showAnswer() {
    const { top } = outputs.getBoundingClientRect();
    if (top < 0 || top > innerHeight / 2) outputs.scrollIntoView({ block: "start" });
  }

  function draw() {
    view = model.get("view");
    choices = structuredClone(view.choices);
    for (const radio of radios) radio.checked = radio.value === choices.question;
    drawSource();
    drawColumns();
    drawAnswer();
    figure.follow(view.figure);
    markNamed();
    wait("");
    if (asked === "fit") showAnswer();
    asked = null;
  }

  function heard(message, buffers) {
    if (message.kind === "more" && asked === "piece") sendPiece(message.offset);
    if (message.kind === "figure") figure.show(message);
    if (message.kind === "values") {
      const place = awaited.findIndex(({ column }) => column === message.column);
      if (place >= 0) awaited.splice(place, 1)[0].resolve(message.values);
    }
    if (message.kind === "file" && asked === "download") {
      save(message.name, buffers[0]);
      asked = null;
      wait("");
    }
  }

  model.on("change:view", draw);
  model.on("msg:custom", heard);
  el.append(root, figure.element);
  draw();
  root.classList.add("avgkit-live");
  // On a served page, a still picture holds the form's place until the form is on the screen.
  const shown = new ResizeObserver(() =>
    root.closest(".avgkit-starting")?.classList.remove("avgkit-starting"),
  );
  shown.observe(root);
  return () => {
    shown.disconnect();
    figure.remove();
    model.off("change:view", draw);
    model.off("msg:custom", heard);
  };
}

export default { render };
