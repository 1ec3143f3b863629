// The views that ask the daemon to do something: a query, an event, and the dead letters.

/** A form over its result. Enter in its text area submits it. @param {Child[]} fields @param {() => Promise<Child[]>} submit @returns {View} */
function formView(fields, submit) {
  const result = make("div.scroll", { id: "result", "aria-live": "polite", tabIndex: 0 });
  /** @param {Event} event @returns {Promise<void>} */
  const onsubmit = async (event) => {
    event.preventDefault();
    fill(result, make("p.padded.soft", {}, "Waiting for the daemon…"));
    fill(result, ...(await submit().catch((error) => [complaint(error)])));
  };
  const form = make("form.fields.padded", { onsubmit }, ...fields);
  const area = form.querySelector("textarea");
  area.onkeydown = (/** @type {KeyboardEvent} */ event) => {
    if (event.key !== "Enter" || event.shiftKey) return;
    event.preventDefault();
    form.requestSubmit();
  };
  /** @param {string} place Text to submit, which a link may give only to a form that changes nothing. @returns {void} */
  const show = (place) => {
    area.focus();
    if (!place || area.id !== "goal") return;
    area.value = decodeURIComponent(place);
    form.requestSubmit();
  };
  return { root: make("section.card.narrow", {}, form, result), show };
}

/** @param {string} id @param {string} placeholder @returns {HTMLTextAreaElement} */
const termField = (id, placeholder) => make("textarea", { id, placeholder, rows: 2, required: true, spellcheck: false, autocapitalize: "off" });

/** @returns {View} */
function queryView() {
  const SHOWN = 500;
  const [goal, explain] = [termField("goal", "holdsAt(Fluent, _)"), make("input", { type: "checkbox", checked: true })];
  const actions = make("div.bar", {}, make("button.main", {}, "Ask"), make("label.bar", {}, explain, "Show proofs, or why there is no answer"));
  return formView([make("label", {}, "Goal", goal), actions], async () => {
    /** @type {{answers: Object<string, string>[], undefined?: boolean, proofs?: string[], miss?: string}} */
    const reply = await ask("v1/query", "POST", { goal: goal.value, explain: explain.checked });
    /** @param {string} line @param {string=} proof @returns {HTMLElement} */
    const answer = (line, proof) => make("div.answer", {}, make("strong.mono", {}, line), proof && make("pre", {}, proof));
    const answers = reply.answers.slice(0, SHOWN).map((it, at) => answer(equations(it).join(", ") || "true", reply.proofs?.[at]));
    const rest = reply.answers.length - answers.length;
    return answers.length ? [...answers, rest > 0 && make("p.padded.soft", {}, `and ${counted(rest)} more`)] : [answer(reply.undefined ? "undefined" : "false", reply.miss)];
  });
}

/** @returns {View} */
function sendView() {
  const [term, retract] = [termField("event", "order(ann, 3)"), make("input", { type: "checkbox" })];
  const [time, id] = ["now, or seconds, or 2026-01-31T09:30:00Z", "a second event with this id is ignored"].map((placeholder) => make("input", { placeholder }));
  const optional = make("div.bar", {}, make("label", {}, "Time (optional)", time), make("label", {}, "Id (optional)", id));
  const actions = make("div.bar", {}, make("button.main", {}, "Send"), make("label.bar", {}, retract, "Withdraw this event instead"));
  return formView([make("label", {}, "Event", term), optional, actions], async () => {
    const event = { event: term.value, time: time.value.trim() || null, id: id.value.trim() || null, retract: retract.checked };
    const { accepted, duplicates } = await ask("v1/events", "POST", event);
    const fate = accepted ? (retract.checked ? " is withdrawn, if it was there. " : " was accepted. ") : duplicates ? " was ignored, since its id has come before. " : " was ignored, since it is older than the horizon. ";
    return [make("p.padded", {}, code(term.value.trim()), fate, make("a", { href: "#firings" }, "See the firings"), " or ", make("a", { href: "#timeline" }, "the timeline"), ".")];
  });
}

/** @returns {View} */
function lettersView() {
  const [list, total, trouble] = [make("div.scroll", { tabIndex: 0 }), make("span.soft"), make("div")];
  let drawn = "";

  /** @param {string} label @param {boolean} drops @param {string} which @returns {HTMLElement} */
  function button(label, drops, which) {
    const onclick = async () => {
      if (drops && !confirm(which ? "Drop this message for good?" : "Drop all these messages for good?")) return;
      fill(trouble, await ask(`v1/dead-letters${drops ? "" : "/replay"}${which}`, drops ? "DELETE" : "POST").then(() => null, complaint));
      await refresh();
    };
    return make("button", { type: "button", onclick }, label);
  }

  /** @param {{id: number, time: string, to: string, message: string, attempts: number, error: string}} letter @returns {HTMLElement} */
  const row = ({ id, time, to, message, attempts, error }) => make("tr", {},
    make("td.nowrap", {}, instant(Math.floor(secondsOf(time)))), make("td", {}, code(`${to} <- ${message}`)), make("td.number", {}, String(attempts)),
    make("td.bad", {}, error), make("td.nowrap.number", {}, button("Send again", false, `?ids=${id}`), " ", button("Drop", true, `?ids=${id}`)));

  const all = make("span.bar", { hidden: true }, button("Send all again", false, ""), button("Drop all", true, ""));

  /** @returns {Promise<void>} */
  async function refresh() {
    const page = await ask("v1/dead-letters?limit=200").catch((error) => fill(trouble, complaint(error)));
    if (!page || drawn === (drawn = JSON.stringify(page))) return;
    all.hidden = !page.total;
    fill(total, `Messages that could not be delivered: ${counted(page.total)}${page.total > 200 ? ", of which the first 200 are shown" : ""}`);
    const none = nothing("There are no dead letters. A message lands here when its route has refused it, or has failed every attempt.");
    fill(list, page.total ? table(["Sent (UTC)", "Message", "#Attempts", "Why", ""], page.dead_letters.map(row)) : none);
  }

  return { root: make("section.card", {}, make("div.bar", {}, total, all), trouble, list), show: refresh, refresh };
}
