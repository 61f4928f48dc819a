// The outcome, who holds each slot and who waits, as a list beside the robot.
"use strict";

let legendShown = "";

function showLegend(entries) {
  if (legendShown === (legendShown = JSON.stringify(entries))) return;
  const rows = entries.map(([label, name, color]) => {
    const row = document.createElement("li");
    const [role, swatch, text] = ["span", "i", "b"].map((tag) => document.createElement(tag));
    row.classList.toggle("outcome", label === "primary");
    row.classList.toggle("waiting", label === "waiting");
    role.textContent = label;
    swatch.style.color = color;
    text.textContent = name;
    row.append(role, swatch, text);
    return row;
  });
  document.getElementById("legend").replaceChildren(...rows);
}
