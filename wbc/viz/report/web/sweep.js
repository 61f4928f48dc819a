// The report of a sweep: a success table and a box plot of each metric, for each scenario.
"use strict";

const MOST_SEEDS_LISTED = 10;

function percent(share) {
  return `${Math.round(100 * share)}%`;
}

// A whisker from `low` to `high`, a box from `from` to `to` and a mark, as shares of the width.
function spreadBar(color, low, from, mark, to, high) {
  const at = (share) => `${100 * share}%`;
  return svg(
    "svg",
    { class: "spread", width: "100%", height: 16 },
    svg("line", { class: "grid", x1: 0, x2: "100%", y1: 8, y2: 8 }),
    svg("line", { x1: at(low), x2: at(high), y1: 8, y2: 8, stroke: color, "stroke-width": 1.5 }),
    svg("rect", {
      x: at(from),
      width: at(to - from),
      y: 2,
      height: 12,
      rx: 2,
      fill: color,
      opacity: 0.45,
    }),
    svg("circle", { cx: at(mark), cy: 8, r: 4.5, fill: color, stroke: "#fff" }),
  );
}

function methodName(method) {
  return html(
    "span.chip",
    { title: method.label },
    swatch(method.color),
    html("span.name", {}, method.label),
  );
}

function successTable(methods) {
  const rows = methods.map((method) => {
    const rate = method.successes / method.episodes;
    const [low, high] = method.interval;
    const seeds = method.failed_seeds;
    return [
      methodName(method),
      html("strong", {}, `${method.successes} of ${method.episodes}`),
      `${percent(rate)} (${percent(low)} to ${percent(high)})`,
      spreadBar(method.color, low, low, rate, high, high),
      method.failures.map(([kind, count]) => `${count} ${kind}`).join(", ") || "–",
      seeds.slice(0, MOST_SEEDS_LISTED).join(", ") +
        (seeds.length > MOST_SEEDS_LISTED ? ", …" : "") || "–",
    ];
  });
  const scale = html("span.scale", {}, html("span", {}, "0%"), html("span", {}, "100%"));
  return table(
    ["Method", "Successes", "Rate (95% Wilson interval)", scale, "Failures", "Failed seeds"],
    rows,
  );
}

function metricCard(methods, { title, spreads }) {
  const low = Math.min(0, ...spreads.filter(Boolean).map((spread) => spread[0]));
  const high = Math.max(0, ...spreads.filter(Boolean).map((spread) => spread[4]));
  const share = (value) => (high > low ? (value - low) / (high - low) : 0.5);
  const rows = methods.map((method, index) => [
    methodName(method),
    formatNumber(spreads[index]?.[2]),
    spreads[index] && spreadBar(method.color, ...spreads[index].map(share)),
  ]);
  const scale = html(
    "span.scale",
    {},
    [low, high].map((end) => html("span", {}, formatNumber(end))),
  );
  return html(
    "section.card.metric",
    {},
    html("h3", {}, title),
    table(["Method", "Median", scale], rows),
  );
}

function scenarioSection({ name, methods, metrics }) {
  const episodes = methods.reduce((sum, method) => sum + method.episodes, 0);
  const size = html(
    "span.note",
    {},
    `${plural(methods.length, "method")} · ${plural(episodes, "episode")}`,
  );
  return [
    html("header.verdict", {}, html("div.title", {}, html("h1", {}, name || "Sweep"), size)),
    html("div.card.wide", {}, successTable(methods)),
    html(
      "p.note",
      {},
      "Over the episodes: the dot is the median, the box the middle half, the line the whole range.",
    ),
    html(
      "div.metrics",
      {},
      metrics.map((metric) => metricCard(methods, metric)),
    ),
  ];
}

fill(
  document.body,
  {},
  DATA.length ? DATA.map(scenarioSection) : [html("p", {}, "The sweep has no episodes.")],
);
