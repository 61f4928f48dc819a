// What became of the primary task, in words. A run may have been saved without its outcome.
"use strict";

const SHORT_OF_TARGET = ["blocked", "unreachable", "failed"];

function outcomeOf(reason) {
  return reason.split(":")[0];
}

function isStuck(reason) {
  return SHORT_OF_TARGET.includes(outcomeOf(reason));
}

function endsStuck(run) {
  return Boolean(run.outcome) && isStuck(run.outcome.reason);
}

function outcomeStory(clock, run) {
  if (!run.outcome) return [];
  const { reason, seconds, spells } = run.outcome;
  const spent = Object.entries(seconds).filter(([, time]) => time > 0);
  const shares = spent.map(([outcome, time]) => `${outcome} for ${formatNumber(time)} s`);
  const since = spells.findLast((spell) => spell.reason === reason)?.start ?? run.time.at(-1);
  return [
    endsStuck(run) &&
      jumpTo(
        clock,
        since,
        "violation.stuck",
        html("strong", {}, `The run ends ${reason}.`),
        outcomeOf(reason) !== "failed" &&
          html("span.why", {}, "The primary task is not fully met."),
      ),
    html(
      "p",
      {},
      `Outcome: ${shares.join(", ")}.`,
      outcomeOf(reason) === "slowed" && ` It ends ${reason}.`,
    ),
  ];
}

// As [time, selector, content], for the list of events.
function spellEvents(run) {
  return (run.outcome?.spells ?? []).map(({ start, end, seconds, reason }) => [
    start,
    isStuck(reason) ? "event.spell.stuck" : "event.spell",
    [
      reason,
      html(
        "span.note",
        {},
        seconds < 0.9 * (end - start) && "on and off ",
        `until ${end.toFixed(2)} s`,
      ),
    ],
  ]);
}

// Returns a function from a time to the reason of the replay's frame, if that has one.
function reasonsOf(run) {
  const frames = run.film?.frames ?? [];
  const times = frames.map((frame) => frame.time);
  return (time) => frames[indexAt(times, time)]?.reason;
}
