// The feed of firings, and one firing taken apart.

/** The words and the tone of each outcome. @type {Object<string, string[]>} */
const OUTCOMES = {
  acted: ["fired", "good"],
  else: ["else part", "warn"],
  "condition-failed": ["condition false", "soft"],
  undone: ["undone", "bad"],
  missed: ["missed", "warn"],
};

/** @param {Firing} firing @returns {string[]} */
const outcomeOf = (firing) => (firing.error && firing.outcome === "condition-failed" ? ["error", "bad"] : OUTCOMES[firing.outcome] ?? [firing.outcome, "soft"]);

/** @param {string[]} outcome @returns {HTMLElement} */
const badge = ([words, tone]) => make(`span.badge.${tone}`, {}, words);

/** The words and the tone for what became of each of the six parts. @param {Firing} firing @returns {string[][]} */
function fates(firing) {
  const [held, unreached] = [["held", "good"], ["not reached", "soft"]];
  if (firing.outcome === "missed") return [["missed", "warn"], ...Array(5).fill(unreached)];
  const [tried, instead] = ["action", "else"].map((part) => firing.attempts.filter((it) => it.part === part));
  /** @param {?Attempt=} attempt @returns {string[]} */
  const fate = (attempt) => ({ kept: ["done", "good"], failed: ["failed", "bad"], "postcondition-failed": ["undone", "warn"], "rolled-back": ["rolled back", "bad"], threw: ["threw", "bad"] })[attempt?.result ?? ""] ?? unreached;
  const last = tried.find((it) => it.result === "kept") ?? tried.at(-1);
  const after = { kept: held, "rolled-back": held, "postcondition-failed": ["failed", "bad"] }[last?.result ?? ""] ?? unreached;
  return [held, held, last ? held : [firing.error ? "threw" : "false", "bad"], fate(last), after, fate(instead[0])];
}

/** @param {string} name @param {...Child} cells @returns {HTMLElement} */
const fact = (name, ...cells) => make("tr", {}, make("th", { scope: "row" }, name), ...cells.map((it) => make("td", {}, it)));

/** @param {string} name @param {string[]} lines @param {string} tone @returns {Child} */
const listed = (name, lines, tone = "") => lines.length > 0 && fact(name, make(`pre.${tone}`, {}, lines.join("\n")));

/** @param {Object<string, string>} bindings @returns {string[]} */
const equations = (bindings) => Object.entries(bindings).map(([name, value]) => `${name} = ${value}`);

/** @param {Attempt} attempt @param {number} number @returns {HTMLElement[]} */
function attemptDetail(attempt, number) {
  const isKept = attempt.result === "kept";
  const why = { kept: "took effect", failed: "failed", "postcondition-failed": "was undone: the postcondition failed", "rolled-back": "was rolled back", threw: "threw" }[attempt.result];
  const updates = [...attempt.removed.map((it) => `− ${it}`), ...attempt.added.map((it) => `+ ${it}`)];
  const constraint = attempt.constraint ? [attempt.constraint, attempt.constraint_source && `at ${attempt.constraint_source}`] : [];
  return [
    make("h3", {}, `${attempt.part === "else" ? "The else part" : `Attempt ${number + 1}`} ${why}`),
    make("table.facts", {},
      attempt.too_large && fact("Details", "too large to keep"),
      listed("Bindings", equations(attempt.bindings)),
      listed(isKept ? "Updates" : "Undone", updates),
      listed(isKept ? "Messages" : "Not sent", attempt.messages),
      listed("Constraint", /** @type {string[]} */ (constraint.filter(Boolean)), "bad"),
      listed("Error", attempt.error ? [attempt.error] : [], "bad")),
  ];
}

/** @param {Firing} firing @returns {Child[]} */
function firingDetail(firing) {
  const [rule, outcomes, time] = [known.rules?.find((it) => it.name === firing.rule), fates(firing), secondsOf(firing.time)];
  const parts = PARTS.map((name, at) => {
    const isBlank = rule && !rule.parts[at];
    return fact(name, isBlank ? make("span.soft", {}, "blank") : code(rule?.parts[at] ?? "?"), !isBlank && badge(outcomes[at]));
  });
  const cause = firing.cause ?? firing.event;
  return [
    make("div.bar", {}, make("h2", {}, firing.rule), badge(outcomeOf(firing))),
    make("table.facts", {},
      fact("When", make("span", {}, `${instant(time)}${isDate(time) ? " UTC" : ""} · `, make("a", { href: `#timeline/${time}` }, "on the timeline"))),
      fact("Caused by", cause ? code(cause) : "the clock, or the start of the rule"),
      firing.attempts.length === 0 && listed("Bindings", equations(firing.bindings)),
      listed("Error", firing.error && !firing.attempts.some((it) => it.error) ? [firing.error] : [], "bad")),
    make("h3", {}, rule ? "Parts" : "Parts (the rule is gone)"),
    make("table.facts", {}, ...parts),
    ...firing.attempts.flatMap(attemptDetail),
  ];
}

/** @returns {View} */
function firingsView() {
  const PAGE = 100;
  let [shown, chosen, drawn] = [PAGE, 0, ""];
  const [list, detail] = [make("div.scroll", { id: "feed", onkeydown: move }), make("div.scroll.padded", { id: "firing", tabIndex: 0 })];
  const filter = searchBox("Filter by rule or event", draw);
  const choices = Object.entries(OUTCOMES).map(([value, [words]]) => make("option", { value }, words));
  const outcome = make("select", { "aria-label": "Outcome", onchange: draw }, make("option", { value: "" }, "any outcome"), ...choices);
  const pause = make("input", { type: "checkbox", onchange: draw });

  /** @param {KeyboardEvent} event @returns {void} */
  function move(event) {
    const here = /** @type {HTMLElement} */ (event.target);
    const next = /** @type {?HTMLElement} */ ({ ArrowDown: here.nextElementSibling, ArrowUp: here.previousElementSibling }[event.key]);
    if (!next?.matches(".firing")) return;
    event.preventDefault();
    next.focus();
    next.click();
  }

  /** @param {Firing} firing @returns {HTMLElement} */
  function row(firing) {
    const open = () => { location.hash = `#firings/${firing.id}`; };
    const summary = firing.actions[0] && !firing.event ? firing.actions[0] : firing.event ?? firing.cause ?? "";
    const time = make("span.soft.mono", {}, instant(secondsOf(firing.time)).replace(/\.\d+$/, (it) => (isDate(secondsOf(firing.time)) ? "" : it)));
    return make("button.firing", { type: "button", value: firing.id, onclick: open }, time, make("strong", {}, firing.rule), badge(outcomeOf(firing)), code(summary));
  }

  /** Marks the chosen row, which alone takes a turn in the order of tabs. @returns {void} */
  function mark() {
    const rows = [...list.querySelectorAll(".firing")];
    const current = rows.find((it) => Number(it.value) === chosen);
    for (const it of rows) {
      if (it === current) it.setAttribute("aria-current", "true");
      else it.removeAttribute("aria-current");
      it.tabIndex = it === (current ?? rows[0]) ? 0 : -1;
    }
  }

  /** @returns {void} */
  function draw() {
    const matches = matcher(filter);
    const found = known.firings.filter((it) => (!outcome.value || it.outcome === outcome.value) && matches(it.rule, it.event, it.cause, ...it.actions));
    const state = JSON.stringify([filter.value, outcome.value, shown, found.length, found.at(-1)?.id, known.rules?.length]);
    if (state === drawn) return;
    drawn = state;
    const focused = list.querySelector(".firing:focus")?.value;
    const more = found.length > shown && make("button.more", { type: "button", onclick: () => { shown += 5 * PAGE; draw(); } }, `Show older (${counted(found.length - shown)} more)`);
    const none = known.firings.length ? nothing("No firing fits this filter.")
      : known.rules?.length === 0 ? noRules()
      : report ? nothing("No rule fired. ", make("a", { href: "#rules" }, "See the rules"), ".")
      : nothing("No rule has fired yet. ", make("a", { href: "#send" }, "Send an event"), " to wake one.");
    fill(list, ...found.slice(-shown).reverse().map(row), found.length ? more : none);
    mark();
    [...list.querySelectorAll(".firing")].find((it) => it.value === focused)?.focus({ preventScroll: true });
  }

  /** @returns {void} */
  function drawDetail() {
    const firing = known.firings.find((it) => it.id === chosen);
    const gone = chosen && known.firings.length ? "That firing is no longer kept." : "Choose a firing to see why it went as it did.";
    fill(detail, ...(firing ? firingDetail(firing) : [nothing(gone)]));
  }

  /** @param {string} place @returns {void} */
  function show(place) {
    if (place.startsWith("rule/")) filter.value = decodeURIComponent(place.slice(5));
    chosen = Number(place) || 0;
    draw();
    mark();
    drawDetail();
  }

  /** @returns {void} */
  function refresh() {
    if (!pause.checked) draw();
    if (detail.querySelector(".empty") || detail.textContent.includes("(the rule is gone)")) drawDetail();
  }

  const bar = make("div.bar", {}, filter, outcome, !report && make("label.bar", {}, pause, "Pause"));
  return { root: make("div.split", {}, make("section.card", {}, bar, list), make("section.card", { "aria-label": "The chosen firing" }, detail)), show, refresh };
}
