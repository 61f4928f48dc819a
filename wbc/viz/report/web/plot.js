// Line plots against time, as SVG.
"use strict";

const PAD = { left: 58, right: 10, top: 6, bottom: 20 };
const LETTER_WIDTH = 6.4;

function niceTicks(low, high, count) {
  const rough = (high - low) / Math.max(count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.min(Math.floor(high / step + 1e-9) - first + 1, 100);
  return Array.from({ length }, (_, index) => (first + index) * step);
}

// The vertical range that fits all of `charts`, so that runs side by side share an axis.
function rangeOf(charts) {
  let [low, high] = [Infinity, -Infinity];
  for (const chart of charts) {
    const lines = chart.series.flatMap((line) => [...line.values, ...(line.foreseen ?? [])]);
    const levels = [...chart.limits.map((limit) => limit.value), chart.floor, chart.ceiling];
    for (const value of [...lines, ...levels]) {
      if (value === null) continue;
      low = Math.min(low, value);
      high = Math.max(high, Math.min(value, chart.ceiling ?? value));
    }
  }
  if (!(low <= high)) return [0, 1];
  if (charts[0].logarithmic)
    return [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high) + 1e-9)];
  const slack = 0.06 * (high - low > 1e-9 * (1 + Math.abs(high)) ? high - low : 1);
  return [low - slack, high + slack];
}

// A drawing with a time axis, the violations and the cursor. Dragging on it scrubs.
function timeFrame(clock, run, height, draw) {
  const cursor = html("div.cursor");
  const track = html(
    "div.track",
    { style: `inset:0 ${PAD.right}px ${PAD.bottom}px ${PAD.left}px` },
    cursor,
  );
  const frame = html("div.frame", { style: `height:${height}px` }, svg("svg"), track);
  const scrub = (event) => {
    if (!(event.buttons & 1)) return;
    frame.setPointerCapture(event.pointerId);
    const box = track.getBoundingClientRect();
    clock.pauseAt(
      clock.start + ((clock.end - clock.start) * (event.clientX - box.left)) / box.width,
    );
  };
  fill(frame, { onpointerdown: scrub, onpointermove: scrub }, []);
  clock.watch((time) => (cursor.style.left = `${100 * clock.share(time)}%`));
  onWidth(frame, (width) => {
    const x = (time) => PAD.left + clock.share(time) * (width - PAD.left - PAD.right);
    const rule = (time, kind) =>
      svg("line", { class: kind, x1: x(time), x2: x(time), y1: 0, y2: height - PAD.bottom });
    const axis = niceTicks(clock.start, clock.end, width / 70).map((time) => [
      rule(time, "grid"),
      svg("text", { class: "tick", x: x(time), y: height - 6 }, `${Number(time.toFixed(6))} s`),
    ]);
    const faults = run.violations.map((fault) => rule(fault.time, "fault"));
    const picture = svg("svg", { width, height }, axis, draw(x, width), faults);
    picture.append(...picture.querySelectorAll(".waiter")); // Last, so that no rule crosses them.
    frame.firstChild.replaceWith(picture);
  });
  return frame;
}

function linePath(times, values, x, y) {
  let pen = "M";
  let path = "";
  values.forEach((value, index) => {
    if (value !== null) path += `${pen}${x(times[index]).toFixed(1)} ${y(value).toFixed(1)}`;
    if (value !== null && pen === "M") path += "h0"; // So that a lone point shows.
    pen = value === null ? "M" : "L";
  });
  return path;
}

function foreseenKey() {
  const sample = { class: "line foreseen", x1: 1, x2: 16, y1: 4, y2: 4, stroke: "currentColor" };
  return html(
    "span.key.note",
    {},
    svg("svg", { width: 16, height: 8 }, svg("line", sample)),
    "Foreseen: the least that the plan then expected of the margin in that colour.",
  );
}

// Each label sits on its own line and in its own column, as two limits may be a pixel apart.
function limitLabels(limits, right, y) {
  let end = right - 3;
  return limits
    .filter(({ label }) => label)
    .map(({ value, label, color }) => {
      const place = { x: end, y: y(value) + 3.5 };
      end -= LETTER_WIDTH * (label.length + 2);
      return svg("text", { class: "limit-label", ...place, fill: color }, label);
    });
}

function plot(clock, run, chart, [low, high]) {
  const height = chart.short ? 92 : 160;
  const bottom = height - PAD.bottom;
  const level = (value) => bottom - ((value - low) / (high - low)) * (bottom - PAD.top);
  const y = (value) => Math.max(level(chart.logarithmic ? Math.log10(value) : value), -height);
  const ticks = niceTicks(low, high, chart.short ? 3 : 6)
    .filter((tick) => !chart.logarithmic || Number.isInteger(tick))
    .map((tick) => (chart.logarithmic ? 10 ** tick : tick));
  const stroke = (line) => ({ stroke: line.color, "stroke-dasharray": line.dash.join(" ") });
  const paths = new Map();

  const frame = timeFrame(clock, run, height, (x, width) => {
    const right = width - PAD.right;
    const across = (value, attributes) =>
      svg("line", { x1: PAD.left, x2: right, y1: y(value), y2: y(value), ...attributes });
    for (const line of chart.series) {
      const path = (values, style) =>
        svg("path", { d: linePath(run.time, values, x, y), ...style });
      const drawn = [path(line.values, { class: "line", ...stroke(line) })];
      if (line.foreseen)
        drawn.push(path(line.foreseen, { class: "line foreseen", stroke: line.color }));
      paths.set(line, drawn);
    }
    return [
      ticks.map((tick) => [
        across(tick, { class: "grid" }),
        svg("text", { class: "level", x: PAD.left - 6, y: y(tick) + 3.5 }, formatNumber(tick)),
      ]),
      svg(
        "text",
        { class: "unit", transform: `translate(10 ${bottom / 2}) rotate(-90)` },
        chart.unit,
      ),
      chart.limits.map(({ value, color }) => across(value, { class: "limit", stroke: color })),
      limitLabels(chart.limits, right, y),
      [...paths.values()].flat(),
    ];
  });

  const highlight = (chosen) =>
    paths.forEach((drawn, line) =>
      drawn.forEach((path) => path.classList.toggle("faded", chosen && line !== chosen)),
    );
  const keys = chart.series.map((line) => {
    const value = html("b");
    clock.watch((time) => {
      const reading = line.values[indexAt(run.time, time)];
      const negligible = reading && !chart.logarithmic && Math.abs(reading) < 1e-4 * (high - low);
      value.textContent = formatNumber(negligible ? 0 : reading);
    });
    const sample = svg("line", { class: "sample", x1: 0, x2: 16, y1: 4, y2: 4, ...stroke(line) });
    return html(
      "span.key",
      {
        title: line.name,
        onpointerenter: () => highlight(line),
        onpointerleave: () => highlight(false),
      },
      svg("svg", { width: 16, height: 8 }, sample),
      html("span.name", {}, line.name),
      value,
    );
  });
  const cut = chart.of > keys.length && `The ${keys.length} of ${chart.of} that mattered most. `;
  return html(
    "section.chart",
    {},
    html("header", {}, html("h3", {}, chart.title), html("span.note", {}, cut, chart.note)),
    html("div.keys", {}, keys, chart.series.some((line) => line.foreseen) && foreseenKey()),
    frame,
  );
}
