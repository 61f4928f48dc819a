// The one time cursor that the replay, the plots and the events share.
"use strict";

class Clock {
  constructor(start, end) {
    this.start = start;
    this.end = Math.max(end, start + 1e-3);
    this.time = start;
    this.speed = 1;
    this.playing = false;
    this.listeners = [];
  }

  watch(listener) {
    this.listeners.push(listener);
    listener(this.time);
  }

  seek(time) {
    this.time = Math.min(Math.max(time, this.start), this.end);
    for (const listener of this.listeners) listener(this.time);
  }

  pauseAt(time) {
    this.playing = false;
    cancelAnimationFrame(this.request);
    this.seek(time);
  }

  toggle() {
    if (this.playing) return this.pauseAt(this.time);
    this.playing = true;
    this.seek(this.time < this.end ? this.time : this.start);
    let previous = performance.now();
    const advance = () => {
      const now = performance.now();
      const time = this.time + (this.speed * (now - previous)) / 1000;
      previous = now;
      if (time >= this.end) return this.pauseAt(this.end);
      this.seek(time);
      this.request = requestAnimationFrame(advance);
    };
    this.request = requestAnimationFrame(advance);
  }

  share(time) {
    return (time - this.start) / (this.end - this.start);
  }
}

// The index of the last of the sorted times that is not after `time`.
function indexAt(times, time) {
  let [low, high] = [0, times.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (times[middle] <= time) low = middle;
    else high = middle - 1;
  }
  return low;
}

function transport(clock) {
  const play = html("button.play", { onclick: () => clock.toggle() });
  const slider = html("input.scrubber", {
    type: "range",
    min: clock.start,
    max: clock.end,
    step: "any",
    "aria-label": "Time",
    oninput: () => clock.pauseAt(Number(slider.value)),
  });
  const speed = html(
    "select",
    { "aria-label": "Speed", onchange: () => (clock.speed = Number(speed.value)) },
    [0.25, 0.5, 1, 2, 4].map((value) => html("option", { value }, `${value}×`)),
  );
  speed.value = clock.speed;
  const readout = html("output.time");
  clock.watch((time) => {
    const action = clock.playing ? "Pause" : "Play";
    if (play.textContent !== action) play.textContent = action;
    slider.value = time;
    readout.textContent = `${time.toFixed(2)} s`;
  });
  document.addEventListener("keydown", (event) => {
    if (event.target.closest("button, select, summary")) return;
    const step = { ArrowLeft: -0.1, ArrowRight: 0.1 }[event.key];
    if (step) clock.pauseAt(clock.time + step);
    else if (event.key === " ") clock.toggle();
    else return;
    event.preventDefault();
  });
  return html("div.transport", {}, play, slider, readout, speed);
}
