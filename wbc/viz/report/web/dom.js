// Building the page. Text only ever enters it as text nodes, never as markup.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== undefined) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

// html("p.note", {title: "..."}, children...)
function html(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  return fill(node, attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function formatNumber(value) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  if (size < 1e-12) return "0";
  const rounded = Number(value.toPrecision(3));
  const text = size < 1e-3 || size >= 1e6 ? Number(value.toPrecision(2)).toExponential() : rounded;
  return String(text).replaceAll("-", "−");
}

function plural(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function swatch(color) {
  return html("i.swatch", { style: `background:${color}` });
}

// Calls draw(width) now and whenever the node's width changes.
function onWidth(node, draw) {
  let width = 0;
  new ResizeObserver(() => {
    if (node.clientWidth && node.clientWidth !== width) draw((width = node.clientWidth));
  }).observe(node);
}

function table(head, rows) {
  const line = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  return html(
    "table",
    {},
    html("thead", {}, line("th", head)),
    html(
      "tbody",
      {},
      rows.map((cells) => line("td", cells)),
    ),
  );
}
