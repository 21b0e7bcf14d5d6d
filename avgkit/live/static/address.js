// Links to a figure's settings, and the page's own address, which follows them. See links.py.

// In an editor the address belongs to Jupyter.
const ownPage = () => Boolean(document.body.dataset.voila || document.body.dataset.avgkitSite);

function linkQuery(name, settings, view) {
  return keyOf({ v: 1, figure: name, ...settings, ...(view && { view }) });
}

// A link always opens the served page, also when it is made in JupyterLab or Notebook.
function linkTo(query) {
  let path = location.pathname;
  if (!ownPage()) {
    const config = document.getElementById("jupyter-config-data")?.textContent;
    const base = JSON.parse(config ?? "{}").baseUrl ?? "/";
    const editor = /^((lab|doc)(\/workspaces\/[^/]+)?\/tree|notebooks)\//;
    path = base + path.slice(base.length).replace(editor, "voila/render/");
  }
  return `${location.origin}${path}?${query}`;
}

// A query names one figure. The history entry keeps them all, through a reload or Back.
function remember(name, settings, view) {
  if (!ownPage() || embedded()) return;
  const token = new URLSearchParams(location.search).get("token");
  const query = linkQuery(name, settings, view) + (token ? `&${keyOf({ token })}` : "");
  const state = { ...history.state, avgkit: { ...history.state?.avgkit, [name]: settings } };
  history.replaceState(state, "", `?${query}${location.hash}`);
}

// Read before any figure has written to them.
window.avgkitOpened ??= { query: location.search, figures: history.state?.avgkit };
