// The share menu: a link to the settings, the frame for another page, and the downloads.

class ShareMenu {
  constructor(figure) {
    const { host, described } = figure;
    this.figure = figure;
    const field = (ariaLabel) => element("input", { readOnly: true, hidden: true, ariaLabel });
    this.link = field("Link to these settings");
    this.frame = field("HTML that embeds this figure");
    this.status = element("span", { role: "status" });
    const entries = [];
    if (!described.private) entries.push(button("Copy link", () => this.copy(this.link)));
    if (host.embeds) entries.push(button("Copy embed code", () => this.copy(this.frame)));
    for (const format of host.formats)
      entries.push(button(format.toUpperCase(), () => host.download(format)));
    if (described.steps.length) entries.push(button("Slides", () => this.slides()));
    const parts = [this.status, ...entries, this.link, this.frame];
    this.element = element("div", { className: "avgkit-share", hidden: true }, ...parts);
    this.button = button(described.private ? "Save" : "Share", () => this.turn(this.element.hidden));
    this.button.ariaExpanded = false;
  }

  turn(open) {
    this.button.ariaExpanded = open;
    this.element.hidden = !open;
    this.link.hidden = this.frame.hidden = true;
    this.status.textContent = "";
    if (open) this.element.scrollIntoView({ block: "nearest" });
  }

  // Keep the fields at the figure's settings.
  follow() {
    const { described, settings, lecture, host } = this.figure;
    if (described.private) return;
    const address = (view) => linkTo(linkQuery(described.name, settings, view));
    this.link.value = address(lecture.on && "lecture");
    if (!host.embeds) return;
    const escaped = (text) => text.replace(/[&"<>]/g, (sign) => `&#${sign.charCodeAt(0)};`);
    const source = address("embed").replaceAll("&", "&amp;");
    this.frame.value =
      `<iframe src="${source}" title="${escaped(described.title)}" ` +
      'width="100%" height="620" style="border: 0"></iframe>';
  }

  async copy(field) {
    for (const each of [this.link, this.frame]) each.hidden = each !== field;
    field.select();
    try {
      await navigator.clipboard.writeText(field.value);
      this.status.textContent = "Copied.";
    } catch {
      this.status.textContent = "Copy it from the field below.";
    }
  }

  async slides() {
    if (this.making) return;
    this.making = true;
    this.status.textContent = "Making the slides…";
    try {
      save(...(await this.figure.host.slides()));
      this.status.textContent = "";
    } catch (error) {
      this.status.textContent = `The slides could not be made. ${error.message}`;
    }
    this.making = false;
  }
}
