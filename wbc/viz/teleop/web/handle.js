// One target's or obstacle's dot, arrows and rings, drawn over the scene at a fixed size.
"use strict";

// In pixels. The arrows reach beyond the rings, so that each can be caught alone.
const GRIP = 9;
const SPOKE = 26;
const RING = 56;
const ARROW = { start: 14, end: 86, head: 8 };
const RING_CORNERS = 40;
// An arrow seen nearly end on, or a ring edge on, would turn a small drag into a leap.
const LEAST_SHARE_SEEN = 0.2;
const AXES = ["x", "y", "z"];

function shape(parent, tag, classes) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  node.setAttribute("class", classes);
  return parent.appendChild(node);
}

function axesOf(quaternion) {
  return AXES.map((_, index) => new Vector3().setComponent(index, 1).applyQuaternion(quaternion));
}

function line(...pixels) {
  return "M" + pixels.map(({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L");
}

class Handle {
  // `grab(event, handle, gesture)` is called when a part is pressed.
  constructor(view, layer, { number, name, axes, body }, grab) {
    Object.assign(this, { view, number });
    this.node = shape(layer, "g", `handle ${body === null ? "target" : "obstacle"}`);
    const listen = (node, gesture) =>
      node.addEventListener("pointerdown", (event) => grab(event, this, gesture));
    const part = (kind, index, gesture) => {
      const node = shape(this.node, "g", `part ${kind} ${AXES[index]}`);
      shape(node, "path", "line");
      shape(node, "path", "reach");
      listen(node, gesture);
      return node;
    };
    this.rings = AXES.map((axis, index) => {
      const turn = (...start) => turning(...start, ...across(this.basis, index));
      return axes.includes(`r${axis}`) && part("ring", index, turn);
    });
    this.arrows = AXES.map((axis, index) => {
      const slide = (...start) => sliding(...start, this.basis[index]);
      return axes.includes(axis) && part("arrow", index, slide);
    });
    // Spokes show the orientation itself, as the arrows and rings keep to the reference's axes.
    const spoked = body === null && this.rings.some(Boolean) ? AXES : [];
    this.spokes = spoked.map((axis) => shape(this.node, "path", `spoke ${axis}`));
    const grip = shape(this.node, "circle", "grip");
    grip.setAttribute("r", GRIP);
    listen(grip, this.arrows.some(Boolean) ? carrying : (_, pose) => () => pose);
    const label = shape(this.node, "text", "label");
    label.setAttribute("transform", `translate(${-1.5 * GRIP} ${-1.5 * GRIP})`);
    label.setAttribute("text-anchor", "end");
    label.textContent = name;
  }

  update({ pose, basis, body }) {
    const quaternion = new Quaternion().fromArray(pose, 3);
    this.pose = { position: new Vector3().fromArray(pose), quaternion };
    this.basis = axesOf(new Quaternion().fromArray(basis));
    this.body = body;
  }

  draw({ position, quaternion }) {
    const centre = this.view.pixel(position);
    this.node.style.display = centre ? "" : "none";
    if (!centre) return;
    set(this.node, "transform", `translate(${centre.x.toFixed(1)} ${centre.y.toFixed(1)})`);
    if (!this.node.classList.contains("chosen")) return;
    const seen = (axis) => this.view.slope(position, axis).pixels;
    const slopes = this.basis.map(seen);
    slopes.forEach((slope, index) => {
      trace(this.arrows[index], arrow(slope));
      trace(this.rings[index], ring(...across(slopes, index)));
    });
    const own = axesOf(quaternion);
    this.spokes.forEach((spoke, index) => {
      set(spoke, "d", line(new Vector2(), seen(own[index]).multiplyScalar(SPOKE)));
    });
  }
}

function across(axes, index) {
  return [axes[(index + 1) % 3], axes[(index + 2) % 3]];
}

function arrow(slope) {
  if (slope.length() < LEAST_SHARE_SEEN) return "";
  const way = slope.clone().normalize();
  const at = (along, aside) => new Vector2(along, aside).rotateAround(new Vector2(), way.angle());
  const { start, end, head } = ARROW;
  const barb = (side) => at(end - head, (side * head) / 2);
  return line(at(start, 0), at(end, 0)) + line(barb(1), at(end, 0), barb(-1));
}

function ring(u, v) {
  if (Math.abs(u.cross(v)) < LEAST_SHARE_SEEN) return "";
  const corners = Array.from({ length: RING_CORNERS + 1 }, (_, corner) => {
    const angle = (2 * Math.PI * corner) / RING_CORNERS;
    const along = u.clone().multiplyScalar(RING * Math.cos(angle));
    return along.addScaledVector(v, RING * Math.sin(angle));
  });
  return line(...corners);
}

function trace(part, outline) {
  if (part) for (const path of part.children) set(path, "d", outline);
}

// An attribute that is set again costs a repaint, even with the value that it has.
function set(node, name, value) {
  if (node.getAttribute(name) !== value) node.setAttribute(name, value);
}
