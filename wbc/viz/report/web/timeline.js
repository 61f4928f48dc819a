// Who held each slot and who waited: over the whole run, and at the cursor.
"use strict";

const MOST_LEGEND_LINES = 6;

function colorOf(run, name) {
  run.colorMap ??= new Map(run.colors);
  return run.colorMap.get(name) ?? "#8a94a3";
}

function chip(run, name) {
  if (name === null) return html("span.chip.empty", {}, "empty");
  return html(
    "span.chip",
    { title: name },
    swatch(colorOf(run, name)),
    html("span.name", {}, name),
  );
}

function isDark(color) {
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(color.slice(at, at + 2), 16));
  return 0.3 * red + 0.59 * green + 0.11 * blue < 135;
}

function bar(run, [start, end, name, idle], waits, x, y, height) {
  const color = colorOf(run, name);
  const width = Math.max(x(end) - x(start), 1);
  const kind = waits ? "waits" : idle ? "idle" : "holds";
  const ink = kind === "holds" && isDark(color) ? "#fff" : "#111827";
  const label = !waits && shortened(name, width - 10);
  return svg(
    "g",
    { class: `span ${kind}` },
    svg("title", {}, `${name}: ${kind}, ${start.toFixed(2)} to ${end.toFixed(2)} s`),
    svg("rect", { x: x(start), y, width, height, rx: 2, fill: color, stroke: color }),
    svg("text", { x: x(start) + 5, y: y + height / 2 + 4, fill: ink }, label),
  );
}

// Rows of one task share the start of their names, so the end is what is kept.
function shortened(name, width) {
  const letters = Math.floor(width / LETTER_WIDTH);
  return name.length <= letters ? name : letters > 7 && `…${name.slice(1 - letters)}`;
}

// A waiting lane has one subtask, named once: after its bars, or else where no edge crosses it.
function waiterName(spans, x, y, right) {
  const name = spans[0][2];
  const edges = [PAD.left, ...spans.flatMap(([start, end]) => [x(start), x(end)]), right];
  const rooms = edges.slice(1).map((edge, index) => [edges[index], edge - edges[index]]);
  const needed = name.length * LETTER_WIDTH + 5;
  const [left] = rooms.at(-1)[1] > needed ? rooms.at(-1) : rooms.sort((a, b) => b[1] - a[1])[0];
  const fitted = Math.max(Math.min(left, right - needed), PAD.left) + 5;
  return svg("text", { class: "waiter", x: fitted, y }, shortened(name, right - fitted + 1));
}

function timeline(clock, run) {
  const lanes = [...run.slots, ...run.waiting];
  const pitch = lanes.length > 12 ? 17 : 22;
  const gap = run.waiting.length ? 8 : 0;
  const draw = (x, width) =>
    lanes.map(([label, spans], index) => {
      const waits = index >= run.slots.length;
      const y = 2 + index * pitch + (waits ? gap : 0);
      const repeated = index > run.slots.length;
      return [
        svg("text", { class: "level", x: PAD.left - 6, y: y + pitch / 2 + 2 }, !repeated && label),
        spans.map((span) => bar(run, span, waits, x, y, pitch - 4)),
        waits && waiterName(spans, x, y + pitch / 2 + 2, width - PAD.right),
      ];
    });
  const note = run.weighted
    ? "This scheduler has no slots: all active subtasks act at once."
    : "Solid: at work. Pale: holds a slot and needs nothing. Outlined: waits for one.";
  const nothing = run.colors.length
    ? "The primary task leaves no slots."
    : "There are no subtasks.";
  return html(
    "section.chart.timeline",
    {},
    html(
      "header",
      {},
      html("h3", {}, run.weighted ? "Active subtasks" : "Who holds the slots"),
      html("span.note", {}, run.slots.length ? note : nothing),
      run.partial &&
        html(
          "span.note",
          {},
          "Of the subtasks without a slot, only those that mattered most are shown.",
        ),
    ),
    lanes.length > 0 && timeFrame(clock, run, lanes.length * pitch + gap + PAD.bottom + 2, draw),
  );
}

// The legend in the scene.
function holdersNow(clock, run) {
  const legend = html("div.legend");
  const spanAt = (spans, time) => spans.findLast(([start, end]) => start <= time && time <= end);
  const reasonAt = reasonsOf(run);
  let shown;
  clock.watch((time) => {
    const within = Math.min(Math.max(time, run.time[0]), run.time.at(-1));
    const at = ([, spans]) => spanAt(spans, within);
    const held = run.slots.map((lane) => [lane[0], at(lane)]);
    const waiting = run.waiting.map(at).filter(Boolean);
    const reason = reasonAt(within);
    const state = JSON.stringify([held, waiting, reason]);
    if (state === shown) return;
    shown = state;
    const atWork = held.filter(([, span]) => span && !span[3]);
    const listed = held.length > MOST_LEGEND_LINES || run.weighted ? atWork : held;
    const capped = (lines) =>
      lines.length > MOST_LEGEND_LINES + 1
        ? [...lines.slice(0, MOST_LEGEND_LINES), ["", "…", true]]
        : lines;
    const lines = [
      ...capped(listed.map(([label, span]) => [label, span?.[2] ?? null, span?.[3]])),
      ...capped(waiting.map((span, index) => [index ? "" : "waiting", span[2], false])),
    ];
    legend.hidden = !lines.length && !reason;
    legend.replaceChildren(
      ...(reason ? [html(isStuck(reason) ? "span.reason.stuck" : "span.reason", {}, reason)] : []),
      ...lines.flatMap(([label, name, idle]) => [
        html("span.slot", {}, label),
        html(idle ? "span.resting" : "span", {}, chip(run, name)),
      ]),
    );
  });
  return legend;
}
