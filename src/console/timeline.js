// The timeline: zooming, moving and choosing. Only the lanes in sight are in the page.

/** @returns {View} */
function timelineView() {
  const [AXIS, HELP] = [28, "Click a mark or a bar. Drag to move, and Ctrl+wheel to zoom. Keys: ↑ ↓ choose a lane, ← → an item, + − zoom, 0 shows all."];
  /** @type {{timeline: ?Timeline, lanes: Lane[], range: ?number[], lane: number, item: number, isLoading: boolean, quietUntil: number}} */
  const state = { timeline: report?.timeline ?? null, lanes: [], range: null, lane: -1, item: -1, isLoading: false, quietUntil: 0 };
  const [canvas, rows, readout, span] = [make("canvas"), make("div"), make("div.readout", { id: "readout", "aria-live": "polite" }), make("span.soft.mono")];
  const scroller = make("div.scroll.lanes", { id: "lanes", role: "listbox", "aria-label": "Lanes", tabIndex: 0, onscroll: draw, onkeydown, onpointerdown }, rows);
  const filter = searchBox("Filter events, fluents and expectations", arrange);

  /** From the first to the last finite time, with a margin. @returns {number[]} */
  function extent() {
    let [from, to] = report ? [Infinity, -Infinity] : Array(2).fill(state.timeline?.now ?? 0);
    for (const { starts, ends } of state.lanes) {
      for (const time of [starts[0], ends[0], starts.at(-1), ends.at(-1)].filter(Number.isFinite)) {
        // A logical tick beside dates would squeeze those into one pixel.
        if (!isDate(state.timeline?.now ?? 0) || isDate(time ?? 0)) [from, to] = [Math.min(from, time ?? from), Math.max(to, time ?? to)];
      }
    }
    if (from > to) from = to = state.timeline?.now ?? 0;
    const margin = Math.max((to - from) * 0.04, 1);
    return [from - margin, to + 2 * margin];
  }

  /** @returns {Scale} */
  function scale() {
    const [[from, to], probe] = [state.range ?? extent(), canvas.style];
    const colours = Object.fromEntries(["text", "soft", "line", "accent", "good", "warn", "bad"].map((name) => {
      probe.color = `var(--${name})`;
      return [name, getComputedStyle(canvas).color];
    }));
    return { from, to, width: Math.max(50, scroller.clientWidth - canvas.offsetLeft - 12), now: state.timeline?.now ?? 0, colours };
  }

  /** @returns {void} */
  function draw() {
    const [at, height, density] = [scale(), scroller.clientHeight + AXIS, devicePixelRatio];
    const first = Math.floor(scroller.scrollTop / LANE);
    const inSight = state.lanes.slice(first, first + Math.ceil(height / LANE));
    Object.assign(canvas, { width: at.width * density, height: height * density });
    Object.assign(canvas.style, { width: `${at.width}px`, height: `${height}px` });
    if (!state.lanes.length) return;
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", strokeStyle: at.colours.text });
    /** @param {number} time @param {string} tone @param {string} label @param {string} labelTone @returns {void} */
    const rule = (time, tone, label, labelTone) => {
      const x = Math.round(((time - at.from) / (at.to - at.from)) * at.width);
      pen.fillStyle = at.colours[tone];
      pen.fillRect(x, label ? 6 : AXIS, 1, height);
      pen.fillStyle = at.colours[labelTone];
      if (x + 5 + pen.measureText(label).width < at.width) pen.fillText(label, x + 5, AXIS / 2);
    };
    ticksOf(at).forEach(([time, label]) => rule(time, "line", label, "soft"));
    if (!report) rule(at.now, "bad", "", "bad");
    pen.clip(new Path2D(`M0 ${AXIS + 1}H${at.width}V${height}H0Z`));
    inSight.forEach((lane, offset) => paintLane(pen, lane, AXIS + 1 + (first + offset) * LANE - scroller.scrollTop, at, first + offset === state.lane ? state.item : -1));
    fill(rows, ...inSight.map((lane, offset) => {
      const [number, isGroup] = [first + offset, lane.kind === "group"];
      const properties = isGroup ? { role: "presentation" } : { role: "option", id: `lane${number}`, "aria-selected": number === state.lane };
      const row = make(isGroup ? "div.lane.group" : "div.lane", properties, make(isGroup ? "span" : "span.mono", { title: lane.name }, lane.name));
      row.style.top = `${number * LANE}px`;
      return row;
    }));
    fill(span, `${instant(Math.round(at.from))} to ${instant(Math.round(at.to))}${isDate(at.to) ? " UTC" : ""}`);
  }

  /** @returns {void} */
  function describe() {
    const about = state.lanes[state.lane]?.about(state.item) ?? [make("span.soft", {}, HELP)];
    fill(readout, ...about, ...(state.timeline?.notes ?? []).map((note) => make("div.warn", {}, note)));
    scroller.setAttribute("aria-activedescendant", state.lane < 0 ? "" : `lane${state.lane}`);
  }

  /** Makes the lanes anew, and keeps the choice if it is still there. @returns {void} */
  function arrange() {
    if (!state.timeline) return;
    const chosen = state.lanes[state.lane];
    state.lanes = lanesOf(state.timeline, filter);
    state.lane = state.lanes.findIndex((it) => it.name === chosen?.name && it.starts.includes(chosen.starts[state.item]));
    state.item = state.lanes[state.lane]?.starts.indexOf(chosen.starts[state.item]) ?? -1;
    rows.style.height = `${state.lanes.length * LANE}px`;
    const none = filter.value ? ["Nothing fits this filter."] : ["Nothing has happened yet. ", !report && make("a", { href: "#send" }, "Send an event"), !report && "."];
    if (!state.lanes.length) fill(rows, nothing(...none));
    describe();
    draw();
  }

  /** @param {number} factor @param {number} share The place that stays, from 0 at the left to 1. @returns {void} */
  function zoom(factor, share = NaN) {
    const [from, to] = state.range ?? extent();
    const chosen = state.lanes[state.lane]?.starts[state.item];
    const fixed = !isNaN(share) ? from + (to - from) * share : chosen > from && chosen < to ? chosen : (from + to) / 2;
    if ((to - from) * factor > 0.002 && (to - from) * factor < 1e11) state.range = [fixed + (from - fixed) * factor, fixed + (to - fixed) * factor];
    draw();
  }

  /** @returns {void} */
  function showAll() {
    state.range = null;
    draw();
  }

  /** Chooses an item, and brings it into sight. @param {number} lane @param {number} item @returns {void} */
  function choose(lane, item) {
    const [{ starts, ends }, [from, to]] = [state.lanes[lane], state.range ?? extent()];
    Object.assign(state, { lane, item: (item = Math.max(0, Math.min(starts.length - 1, item))) });
    const time = [starts[item], ends[item]].find(Number.isFinite) ?? from;
    if (starts[item] > to || ends[item] < from) state.range = [time - (to - from) / 2, time + (to - from) / 2];
    scroller.scrollTop = Math.min(lane * LANE - LANE, Math.max(scroller.scrollTop, (lane + 1) * LANE - scroller.clientHeight));
    describe();
    draw();
  }

  /** @param {number} lane @param {number} time @returns {void} */
  function chooseNear(lane, time) {
    const { starts, ends } = state.lanes[lane] ?? { starts: [], ends: [] };
    const next = countBelow(ends, time);
    if (starts.length) choose(lane, next === starts.length || (next > 0 && time - ends[next - 1] < starts[next] - time) ? next - 1 : next);
  }

  /** @param {KeyboardEvent} event @returns {void} */
  function onkeydown(event) {
    /** @param {number} by @returns {void} */
    const toLane = (by) => {
      const next = state.lane + by + (state.lanes[state.lane + by]?.kind === "group" ? by : 0);
      chooseNear(next, state.lanes[state.lane]?.starts[state.item] ?? -Infinity);
    };
    /** @param {number} by @returns {void} */
    const toItem = (by) => (state.lane < 0 ? toLane(1) : choose(state.lane, state.item + by));
    const action = {
      ArrowDown: () => toLane(1), ArrowUp: () => toLane(-1), ArrowRight: () => toItem(1), ArrowLeft: () => toItem(-1),
      Home: () => toItem(-Infinity), End: () => toItem(Infinity), Enter: () => readout.querySelector("a")?.click(),
      "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2), 0: showAll,
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  /** @param {MouseEvent} event @returns {number} */
  const shareOf = (event) => (event.clientX - canvas.getBoundingClientRect().left) / canvas.clientWidth;

  /** @param {PointerEvent} down @returns {void} */
  function onpointerdown(down) {
    if (down.button || !state.lanes.length || down.clientX > scroller.getBoundingClientRect().left + scroller.clientWidth) return;
    const [from, to] = state.range ?? extent();
    let hasMoved = false;
    scroller.setPointerCapture(down.pointerId);
    scroller.onpointermove = (/** @type {PointerEvent} */ move) => {
      hasMoved ||= Math.abs(move.clientX - down.clientX) > 3;
      if (!hasMoved) return;
      state.range = [from, to].map((it) => it - (shareOf(move) - shareOf(down)) * (to - from));
      draw();
    };
    scroller.onpointerup = scroller.onpointercancel = () => {
      scroller.onpointermove = scroller.onpointerup = scroller.onpointercancel = null;
      const lane = Math.floor((down.clientY - rows.getBoundingClientRect().top) / LANE);
      if (!hasMoved) chooseNear(lane, from + (to - from) * Math.max(0, shareOf(down)));
    };
  }

  /** Asks again, but spends at most a tenth of the time on that. @returns {Promise<void>} */
  async function refresh() {
    if (report || state.isLoading || Date.now() < state.quietUntil) return;
    const start = Date.now();
    state.isLoading = true;
    await ask("v1/timeline").then((timeline) => { state.timeline = timeline; arrange(); }, (error) => fill(readout, complaint(error)));
    Object.assign(state, { isLoading: false, quietUntil: Date.now() + 9 * (Date.now() - start) });
  }

  /** @param {string} place A time to put in the middle. @returns {Promise<void>} */
  async function show(place) {
    state.quietUntil = 0;
    arrange();
    await refresh();
    if (!place || isNaN(Number(place))) return;
    const [from, to] = extent();
    state.range = [-1, 1].map((side) => Number(place) + (side * (to - from)) / 10);
    draw();
  }

  scroller.addEventListener("wheel", (/** @type {WheelEvent} */ event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(Math.exp(Math.max(-0.5, Math.min(0.5, event.deltaY / 200))), shareOf(event));
  }, { passive: false });
  new ResizeObserver(draw).observe(scroller);
  addEventListener("repaint", draw);
  const buttons = [["Zoom in", () => zoom(0.5)], ["Zoom out", () => zoom(2)], ["Show all", showAll]].map(([label, onclick]) => make("button", { type: "button", onclick }, String(label)));
  return { root: make("section.card", {}, make("div.bar", {}, filter, span, ...buttons), make("div.chart", {}, scroller, canvas), readout), show, refresh, focus: () => scroller.focus() };
}
