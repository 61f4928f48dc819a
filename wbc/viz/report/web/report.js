// The layout of one run's report, and of several runs side by side.
"use strict";

function method(run) {
  return `scheduler ${run.scheduler} · solver ${run.solver}`;
}

function allPlots(clock, run) {
  const draw = (chart) => plot(clock, run, chart, rangeOf([chart]));
  const folded = run.charts.filter((chart) => chart.folded);
  const summary = html("summary", {}, `${plural(folded.length, "quieter row")} of A`);
  const plots = run.charts.filter((chart) => !chart.folded).map(draw);
  const rows = run.charts.filter((chart) => !chart.folded && chart.unit === "weight").length;
  if (folded.length) plots.splice(rows, 0, html("details.chart", {}, summary, folded.map(draw)));
  return plots;
}

function singleRun(clock, run) {
  const title = html(
    "div.title",
    {},
    html("h1", {}, run.name),
    headline(run),
    html("span.note", {}, method(run)),
  );
  return [
    html("header.verdict", {}, html("div", {}, title, story(clock, run)), figures(run)),
    html(
      "main.single",
      {},
      html(
        "aside",
        {},
        html("div.card.player", {}, scene(clock, run), transport(clock)),
        html("div.card", {}, events(clock, run)),
      ),
      html("div.card", {}, timeline(clock, run), allPlots(clock, run)),
    ),
  ];
}

function rowOf(chart) {
  return chart.beside || chart.title;
}

// Every run's chart titles, merged so that each run's own order is kept.
function allTitles(runs) {
  const titles = [];
  for (const run of runs) {
    let place = -1;
    for (const title of run.charts.map(rowOf)) {
      if (titles.includes(title)) place = titles.indexOf(title);
      else titles.splice(++place, 0, title);
    }
  }
  return titles;
}

function summaryTable(runs) {
  const columns = new Map(runs.flatMap((run) => run.figures.map(([what, , unit]) => [what, unit])));
  const head = [
    "Run",
    "Verdict",
    "Hand-overs",
    ...[...columns].map(([what, unit]) => `${what} (${unit})`),
  ];
  const rows = runs.map((run) => [
    run.label,
    headline(run),
    run.counts.handovers,
    ...[...columns.keys()].map((what) =>
      formatNumber(run.figures.find(([name]) => name === what)?.[1]),
    ),
  ]);
  return table(head, rows);
}

function comparison(clock, runs) {
  const row = (cell) => runs.map((run) => html("div.cell", {}, cell(run)));
  const charts = allTitles(runs).map((title) => {
    const find = (run) => run.charts.find((chart) => rowOf(chart) === title);
    const range = rangeOf(runs.map(find).filter(Boolean));
    return row((run) => find(run) && plot(clock, run, find(run), range));
  });
  const clean = runs.filter((run) => run.clean).length;
  const outcome = html("span.note", {}, `${clean} of ${plural(runs.length, "run")} clean`);
  return [
    html("header.verdict", {}, html("div.title", {}, html("h1", {}, DATA.title), outcome)),
    html("div.card.wide", {}, summaryTable(runs)),
    html(
      "main.columns",
      { style: `--runs:${runs.length}` },
      runs.map((run) => html("div.cell.heading", {}, html("h2", {}, run.label), headline(run))),
      row((run) => story(clock, run)),
      row((run) => scene(clock, run)),
      row((run) => timeline(clock, run)),
      charts,
      row((run) => events(clock, run)),
    ),
    html("footer", {}, transport(clock)),
  ];
}

const clock = new Clock(
  Math.min(...DATA.runs.map((run) => run.time[0])),
  Math.max(...DATA.runs.map((run) => run.time.at(-1))),
);
document.body.append(
  ...(DATA.comparison ? comparison(clock, DATA.runs) : singleRun(clock, DATA.runs[0])),
);
