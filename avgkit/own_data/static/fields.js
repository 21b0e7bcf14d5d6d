// The form's fields. Names and messages enter as text nodes, never as markup.

function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

const box = (name, ...children) => make("div", { className: `own-${name}` }, ...children);
const button = (label, onclick) => make("button", { type: "button", onclick }, label);
const option = (value, label = value) => make("option", { value }, label);
const paragraphs = (place, texts) => place.replaceChildren(...texts.map((t) => make("p", {}, t)));
const heading = (text, hint = "") => make("h2", {}, text, make("small", {}, hint));

function labelled(label, hint, control, ...rest) {
  control.setAttribute("aria-label", label);
  const field = box("field", make("b", {}, label), make("small", {}, hint), ...rest, control);
  field.dataset.label = label;
  return field;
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

// A role's menu: the columns, and then a group for their logs and one for their squares.
function offers(role, view, form) {
  const own = new Set(view.columns);
  const derived = Object.entries(role.derived ? form.derived : {}).map(([kind, [before, after]]) => {
    const names = view.numeric.map((name) => before + name + after).filter((n) => !own.has(n));
    return make("optgroup", { label: `The ${kind} of a column` }, ...names.map((n) => option(n)));
  });
  return [...columnsFor(role, view).map((name) => option(name)), ...derived];
}

const columnsFor = (role, view) => (role.name === "numbers" ? view.labelled : view.columns);

function pickOne(role, view, form, choices, changed) {
  const menu = make("select", {}, option("", role.required ? "Choose…" : "None"));
  menu.append(...offers(role, view, form));
  menu.value = choices[role.name][0] ?? "";
  menu.onchange = () => {
    choices[role.name] = menu.value ? [menu.value] : [];
    changed();
  };
  return labelled(role.label, role.hint, menu);
}

// On a closed menu an arrow or a letter changes the value. Enter, or leaving, confirms it.
function onConfirmed(menu, take) {
  let browsing = false;
  function add() {
    if (menu.selectedIndex) take();
    menu.selectedIndex = 0;
  }
  menu.onpointerdown = () => (browsing = false);
  menu.onkeydown = (event) => {
    browsing = !event.altKey && !["Enter", " "].includes(event.key);
    if (event.key !== "Enter" || !menu.selectedIndex) return;
    event.preventDefault();
    add();
  };
  menu.onchange = () => browsing || add();
  menu.onblur = add;
}

function pickMany(role, view, form, choices, changed) {
  const chips = box("chips");
  const menu = make("select", {}, option("", "Add a column…"), ...offers(role, view, form));
  const wholes = families(columnsFor(role, view)).map(([stem, members]) =>
    Object.assign(option("", `All ${members.length} of ${stem}…`), { members }));
  const firstGroup = menu.querySelector("optgroup");
  for (const whole of wholes) menu.insertBefore(whole, firstGroup);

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
  const draw = () => chips.replaceChildren(...choices[role.name].map(chip));
  onConfirmed(menu, () =>
    set([...choices[role.name], ...(menu.selectedOptions[0].members ?? [menu.value])]));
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
  return labelled(field.label, field.hint, control);
}

// A line for each filter: column, test, value. `valuesOf` promises the column's values, or none if
// they are too many for a menu.
function pickFilters({ label, tests }, columns, choices, changed, valuesOf) {
  const lines = box("filters");
  const adding = make("select", {}, option("", "Add a column…"), ...columns.map((n) => option(n)));

  function bound(control, filter, place, name) {
    control.setAttribute("aria-label", `${name} for ${filter[0]}`);
    control.value = filter[place];
    control.oninput = () => {
      filter[place] = control.value;
      changed();
    };
    return control;
  }
  async function addLine(filter) {
    const test = bound(make("select", {}, ...tests.map((t) => option(t))), filter, 1, "Test");
    const remove = button(filter[0], () => {
      choices.filters.splice(choices.filters.indexOf(filter), 1);
      line.remove();
      changed();
    });
    remove.setAttribute("aria-label", `Remove the filter on ${filter[0]}`);
    const line = box("filter", box("chips", remove), test);
    lines.append(line);
    const values = await valuesOf(filter[0]);
    const listed = new Set(["", ...values, filter[2]]);
    const control = values.length
      ? make("select", {}, ...[...listed].map((value) => option(value, value || "Choose…")))
      : make("input", { placeholder: "A value" });
    line.append(bound(control, filter, 2, "Value"));
  }
  onConfirmed(adding, () => {
    choices.filters.push([adding.value, tests[0], ""]);
    addLine(choices.filters.at(-1));
    changed();
  });
  choices.filters.forEach(addLine);
  const field = labelled(label, "Use “is” again on a column to allow more values", adding, lines);
  field.classList.add("own-wide");
  return field;
}
