// What happened, in words: the verdict, the headline figures and the events.
"use strict";

const MOST_FAULTS_ON_TOP = 3;
const MOST_CHIPS = 8;

function headline(run) {
  const count = run.counts.violations;
  const text = run.clean ? "Clean" : count ? plural(count, "violation") : "Not clean";
  return html(
    !run.clean ? "span.badge.bad" : endsStuck(run) ? "span.badge.stuck" : "span.badge.good",
    {},
    text,
    endsStuck(run) && `, ${run.clean ? "but " : ""}ends ${outcomeOf(run.outcome.reason)}`,
    run.interrupted && ", interrupted",
  );
}

function chips(run, names) {
  const more = names.length - MOST_CHIPS;
  return [
    names.slice(0, MOST_CHIPS).map((name) => chip(run, name)),
    more > 0 && ` and ${more} more`,
  ];
}

function jumpTo(clock, time, selector, ...children) {
  const stamp = html("time", {}, `${time.toFixed(2)} s`);
  const onclick = () => clock.pauseAt(time);
  return html(`button.${selector}`, { onclick }, stamp, html("span", {}, children));
}

function explanation(clock, run, fault) {
  const holders = fault.holders.filter((name) => name !== null);
  const waiting = fault.waiting.length
    ? ["Waiting for a slot: ", chips(run, fault.waiting)]
    : "No subtask was waiting.";
  const held = holders.length ? ["Holding the slots: ", chips(run, holders)] : "No slot was held.";
  const why = html("span.why", {}, html("span", {}, waiting), html("span", {}, held));
  return jumpTo(
    clock,
    fault.time,
    "violation",
    html("strong", {}, fault.text),
    run.colors.length > 0 && why,
    fault.yielded.length > 0 &&
      html("span.why", {}, html("span", {}, "Guards that gave way: ", chips(run, fault.yielded))),
    fault.hint && html("span.why.hint", {}, fault.hint),
  );
}

function story(clock, run) {
  const duration = formatNumber(run.duration ?? run.time.at(-1) - run.time[0]);
  const { handovers } = run.counts;
  const changes = handovers
    ? ` The slots changed hands ${plural(handovers, "time")}.`
    : " No slot changed hands.";
  const more = run.counts.violations - MOST_FAULTS_ON_TOP;
  return html(
    "div.story",
    {},
    run.clean &&
      html(
        "p",
        {},
        `Nothing was violated in ${duration} s.`,
        run.slots.length > 0 && !run.weighted && changes,
      ),
    run.interrupted && html("p", {}, "The run was stopped before its end. ", run.error),
    run.unjudged.map((name) =>
      html("p", {}, `Not judged: ${name}, since the run ended before settle.`),
    ),
    run.violations.slice(0, MOST_FAULTS_ON_TOP).map((fault) => explanation(clock, run, fault)),
    more > 0 && html("p.note", {}, `And ${more} more, listed under Events.`),
    outcomeStory(clock, run),
  );
}

function figures(run) {
  return html(
    "dl.figures",
    {},
    run.figures.map(([what, value, unit]) =>
      html(
        "div",
        {},
        html("dt", {}, what),
        html("dd", {}, formatNumber(value), html("small", {}, ` ${unit}`)),
      ),
    ),
  );
}

function events(clock, run) {
  const entries = [
    ...run.violations.map((fault) => [fault.time, "event.bad", fault.text]),
    ...spellEvents(run),
    ...run.handovers.map(({ start, slot, giver, taker }) => [
      start,
      "event",
      [
        html("span.slot", {}, `slot ${slot + 1}`),
        chip(run, giver),
        html("span.arrow", {}, "→"),
        chip(run, taker),
      ],
    ]),
  ].sort((a, b) => a[0] - b[0]);
  const buttons = entries.map((entry) => jumpTo(clock, ...entry));
  const times = entries.map(([time]) => time);
  clock.watch((time) => {
    const latest = times[indexAt(times, time)];
    buttons.forEach((button, i) =>
      button.classList.toggle("current", times[i] === latest && latest <= time),
    );
  });
  const spells = run.outcome ? run.outcome.spells.length + run.outcome.unlisted : 0;
  const total = run.counts.violations + run.counts.handovers + spells;
  const cut = total > entries.length && ` ${entries.length} of ${total} are listed.`;
  const note = entries.length ? ["Click one to go there.", cut] : "No hand-over and no violation.";
  return html(
    "section.events",
    {},
    html("header", {}, html("h3", {}, "Events"), html("span.note", {}, note)),
    html("div.list", {}, buttons),
  );
}
