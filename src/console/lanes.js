// What the timeline shows, as lanes of marks and bars, and how one lane is painted.

/**
 * A lane's items are in the order of their starts and of their ends. An instant starts and ends at once.
 * @typedef {{name: string, kind: string, starts: number[], ends: number[], tone: (at: number) => string,
 *   about: (at: number) => Child[]}} Lane
 * @typedef {{from: number, to: number, width: number, now: number, colours: Object<string, string>}} Scale
 */

const LANE = 26;

/** The number of `sorted` that are less than `value`. @param {number[]} sorted @param {number} value @returns {number} */
function countBelow(sorted, value) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** @param {Timeline} timeline @param {(...texts: (?string)[]) => boolean} matches @returns {Lane[]} */
function eventLanes({ events }, matches) {
  return events.map(({ kind, times, texts }) => {
    const kept = texts.map((_, at) => at).filter((at) => matches(kind, texts[at]));
    const starts = kept.map((at) => times[at]);
    /** @param {number} at @returns {Child[]} */
    const about = (at) => [code(texts[kept[at]]), ` at ${instant(starts[at])}`];
    return { name: kind, kind: "mark", starts, ends: starts, tone: () => "text", about };
  });
}

/** @param {(...texts: (?string)[]) => boolean} matches @returns {Lane[]} */
function firingLanes(matches) {
  const byRule = Map.groupBy(known.firings.filter((it) => matches(it.rule, it.event)), (it) => it.rule);
  return [...byRule].map(([name, firings]) => {
    const timed = firings.map((firing) => ({ firing, time: secondsOf(firing.time) })).sort((a, b) => a.time - b.time);
    const starts = timed.map((it) => it.time);
    /** @param {number} at @returns {Child[]} */
    const about = (at) => [code(name), `: ${outcomeOf(timed[at].firing)[0]} at ${instant(starts[at])} · `, make("a", { href: `#firings/${timed[at].firing.id}` }, "open this firing")];
    return { name, kind: "dot", starts, ends: starts, tone: (at) => outcomeOf(timed[at].firing)[1], about };
  });
}

/** @param {Timeline} timeline @param {(...texts: (?string)[]) => boolean} matches @returns {Lane[]} */
function fluentLanes({ fluents, now }, matches) {
  const { compare } = new Intl.Collator("en", { numeric: true });
  return fluents.filter((it) => matches(it.name)).sort((a, b) => compare(a.name, b.name)).map(({ name, intervals }) => {
    const [starts, ends] = [intervals.map((it) => it[0] ?? -Infinity), intervals.map((it) => it[1] ?? Infinity)];
    /** @param {number} at @returns {Child[]} */
    const about = (at) => [
      code(name), starts[at] > now ? " will hold, unless something happens," : " holds",
      isFinite(starts[at]) ? ` from ${instant(starts[at])}` : " from the start", isFinite(ends[at]) ? ` to ${instant(ends[at])}` : " on",
    ];
    return { name, kind: "bar", starts, ends, tone: () => "accent", about };
  });
}

/** @param {Timeline} timeline @param {(...texts: (?string)[]) => boolean} matches @returns {Lane[]} */
function expectationLanes({ expectations }, matches) {
  return expectations.filter((it) => matches(it.name, it.verdict)).map(({ name, verdict, raised, end, by, needed }) => {
    const tone = { fulfilled: "good", violated: "bad" }[verdict] ?? "warn";
    const fate = end === null ? ", with no deadline" : `${verdict === "pending" ? ", due" : ""} at ${instant(end)}`;
    const about = () => [code(name), " is ", badge([verdict, tone]), `${fate}. Raised at ${instant(raised)}`, by && " by ", by && code(by), ". It needed ", code(needed)];
    return { name, kind: verdict, starts: [raised], ends: [end ?? Infinity], tone: () => tone, about };
  });
}

/** Every lane with anything in it, under headings, which are lanes without items. @param {Timeline} timeline @param {HTMLInputElement} filter @returns {Lane[]} */
function lanesOf(timeline, filter) {
  const matches = matcher(filter);
  const groups = { Events: eventLanes(timeline, matches), Fluents: fluentLanes(timeline, matches), Firings: firingLanes(matches), Expectations: expectationLanes(timeline, matches) };
  return Object.entries(groups).flatMap(([name, all]) => {
    const lanes = all.filter((it) => it.starts.length);
    const heading = { name: `${name} · ${counted(lanes.reduce((sum, it) => sum + it.starts.length, 0))}`, kind: "group", starts: [], ends: [], tone: () => "", about: () => [] };
    return lanes.length ? [heading, ...lanes] : [];
  });
}

/**
 * Paints at most one item for each column of pixels, so the cost does not grow with the lane.
 * @param {CanvasRenderingContext2D} pen @param {Lane} lane @param {number} top @param {Scale} scale @param {number} chosen @returns {void}
 */
function paintLane(pen, { kind, starts, ends, tone }, top, { from, to, width, now, colours }, chosen) {
  const [perPixel, middle] = [(to - from) / width, top + LANE / 2];
  /** @param {number} time @returns {number} */
  const place = (time) => Math.min(width + 10, Math.max(-10, (time - from) / perPixel));
  /** @param {number} at @returns {void} */
  const paint = (at) => {
    const [left, right] = [place(starts[at]), place(ends[at])];
    pen.fillStyle = colours[tone(at)];
    if (kind === "mark") pen.fillRect(left - 1, middle - 7, 2, 14);
    else if (kind === "dot") pen.fill(new Path2D(`M${left - 4} ${middle}a4 4 0 1 0 8 0a4 4 0 1 0 -8 0`));
    else {
      // What lies ahead of the clock is only foreseen, and is pale.
      const [thickness, present] = [kind === "bar" ? 12 : 4, Math.min(right, Math.max(left, place(now)))];
      if (starts[at] <= now) pen.fillRect(left, middle - thickness / 2, Math.max(2, present - left), thickness);
      pen.globalAlpha = 0.3;
      pen.fillRect(present, middle - thickness / 2, right - present, thickness);
      pen.globalAlpha = 1;
      if (kind !== "bar") pen.fillText({ fulfilled: "✓", violated: "✗" }[kind] ?? "◇", right + 3, middle);
    }
    if (at === chosen) pen.strokeRect(left - 4.5, top + 2.5, right - left + 9, LANE - 5);
  };
  for (let at = countBelow(ends, from - 8 * perPixel); at < starts.length && starts[at] <= to;) {
    paint(at);
    at = Math.max(at + 1, countBelow(ends, ends[at] + perPixel));
  }
  if (chosen >= 0) paint(chosen);
}

/** Round times about 130 pixels apart, each with its label. @param {Scale} scale @returns {[number, string][]} */
function ticksOf({ from, to, width }) {
  const [wanted, DAY, dated] = [(to - from) / Math.max(1, width / 130), 86400, isDate(from) && isDate(to)];
  const power = 10 ** Math.floor(Math.log10(wanted));
  const spans = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, DAY, 2 * DAY, 7 * DAY, 14 * DAY, 28 * DAY, 91 * DAY, 364 * DAY];
  const step = (dated && wanted > 1 && spans.find((it) => it >= wanted)) || ([1, 2, 5, 10].map((it) => it * power).find((it) => it >= wanted) ?? wanted);
  // Weeks start on Mondays, and the epoch fell on a Thursday.
  const offset = dated && step % (7 * DAY) === 0 ? 4 * DAY : 0;
  const first = Math.ceil((from - offset) / step);
  return Array.from({ length: Math.floor((to - offset) / step) - first + 1 }, (_, at) => {
    const [time, text] = [(first + at) * step + offset, instant((first + at) * step + offset)];
    return [time, !dated ? text : time % DAY === 0 ? text.slice(0, 10) : text.slice(11, step >= 60 ? 16 : undefined)];
  });
}
