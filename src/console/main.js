// Which view is shown, the theme, and the start.

/** Each view's name in the address, its title, and what makes it. @type {[string, string, () => View][]} */
const VIEWS = [
  ["firings", "Firings", firingsView],
  ["rules", "Rules", rulesView],
  ["timeline", "Timeline", timelineView],
  ["query", "Query", queryView],
  ["send", "Send an event", sendView],
  ["letters", "Dead letters", lettersView],
];
const offered = !report ? VIEWS : report.rules ? VIEWS.slice(0, 3) : VIEWS.slice(2, 3);
const views = new Map(offered.map(([name, , build]) => [name, build()]));
/** @type {View | undefined} */
let current;

/** @returns {void} */
function route() {
  const [asked, ...place] = location.hash.slice(1).split("/");
  const name = views.has(asked) ? asked : offered[0][0];
  for (const link of byId("views").querySelectorAll("a")) {
    if (link.hash === `#${name}`) link.setAttribute("aria-current", "page");
    else link.removeAttribute("aria-current");
  }
  if (current !== views.get(name)) fill(byId("view"), (current = views.get(name))?.root);
  current?.show(place.join("/"));
}

/** @param {?string} theme `null` follows the system. @returns {void} */
function setTheme(theme) {
  if (theme) document.documentElement.dataset.theme = theme;
  const isDark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  fill(byId("theme"), isDark ? "Light" : "Dark");
  byId("theme").onclick = () => setTheme(isDark ? "light" : "dark");
  dispatchEvent(new Event("repaint"));
  // A browser may deny storage to a page from a file.
  try { if (theme) localStorage.setItem("theme", theme); } catch { /* The theme then lasts for this visit. */ }
}

/** @param {KeyboardEvent} event @returns {void} */
function shortcut(event) {
  const target = /** @type {Element} */ (event.target);
  if (event.key === "Escape") byId("view").focus();
  if (target.matches("input:not([type=checkbox]), textarea, select") || event.ctrlKey || event.metaKey || event.altKey) return;
  const [view, search] = [offered[Number(event.key) - 1], event.key === "/" && byId("view").querySelector("input[type=search]")];
  if (view || search) event.preventDefault();
  if (view) {
    history.pushState(null, "", `#${view[0]}`);
    route();
    current?.focus?.();
  }
  if (search) /** @type {HTMLElement} */ (search).focus();
}

/** Brings the rules' counts and the present view up to date. @returns {Promise<void>} */
async function update() {
  if (document.hidden || !byId("status").querySelector(".good")) return;
  if (!known.rules || current === views.get("rules") || current === views.get("firings")) {
    known.rules = (await ask("v1/rules").catch(() => known)).rules;
  }
  current?.refresh?.();
}

fill(byId("views"), ...offered.map(([name, title], at) => make("a", { href: `#${name}`, title: `Key ${at + 1}` }, title)));
fill(byId("subject"), report?.title ?? location.host);
document.title = `eca · ${report?.title ?? location.host}`;
try { setTheme(localStorage.getItem("theme")); } catch { setTheme(null); }
addEventListener("hashchange", route);
addEventListener("keydown", shortcut);
route();
if (report?.error) fill(byId("notice"), make("p", {}, make("strong", {}, "This run stopped early.")), make("pre", {}, report.error));
if (!report) {
  const soon = throttled(300, update);
  setStatus("connecting", "soft");
  setInterval(soon, 2000);
  follow(soon);
}
