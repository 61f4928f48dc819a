// Joins the server, the view, the handles and the mouse.
"use strict";

const pane = document.getElementById("pane");
const layer = document.getElementById("handles");
const view = new View(pane);
const handles = new Map();
let overlay = null;
let drag = null;

function send(message) {
  const socket = view.viewer.connection;
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

function showOverlay(command) {
  overlay = command;
  showLegend(command.legend);
  for (const each of command.handles) {
    if (!handles.has(each.number)) handles.set(each.number, new Handle(view, layer, each, grab));
    handles.get(each.number).update(each);
  }
  if (handles.size && !layer.querySelector(".chosen")) choose([...handles.values()][0]);
}

// The handle of each obstacle's mesh. Not of a floor or a wall: those fill the view, and a press
// on them must still turn the camera.
function bodies() {
  const found = new Map();
  for (const handle of handles.values()) {
    if (handle.body === null) continue;
    const [mesh] = view.node(`${overlay.path}/obstacles/${handle.body}`).children;
    if (!mesh?.isMesh) continue;
    if (!mesh.geometry.boundingSphere) mesh.geometry.computeBoundingSphere();
    const radius = mesh.geometry.boundingSphere.radius * mesh.matrix.getMaxScaleOnAxis();
    if (radius < overlay.robot_size) found.set(mesh, handle);
  }
  return found;
}

function choose(handle) {
  for (const each of handles.values()) each.node.classList.toggle("chosen", each === handle);
  layer.prepend(handle.node); // Its arrows and rings must not cover another's dot.
}

function pixelOf(event) {
  return new Vector2(event.clientX, event.clientY);
}

function obstacleUnder(event) {
  const found = bodies();
  return found.get(view.pick(pixelOf(event), [...found.keys()]));
}

function grab(event, handle, gesture) {
  if (event.button !== 0 || drag || !view.pixel(handle.pose.position)) return;
  event.stopPropagation();
  event.preventDefault();
  const part = event.currentTarget;
  drag = { handle, part, pose: handle.pose, poseAt: gesture(view, handle.pose, pixelOf(event)) };
  choose(handle);
  part.classList.add("held");
  document.body.classList.add("dragging");
  document.body.setPointerCapture(event.pointerId);
}

document.body.addEventListener("pointermove", (event) => {
  if (!drag) {
    pane.classList.toggle("over-obstacle", !event.buttons && Boolean(obstacleUnder(event)));
    return;
  }
  const { position, quaternion } = (drag.pose = drag.poseAt(pixelOf(event)));
  const pose = { position: position.toArray(), quaternion: quaternion.toArray() };
  send({ type: "drag", handle: drag.handle.number, ...pose });
});

for (const end of ["pointerup", "pointercancel"]) {
  document.body.addEventListener(end, () => {
    drag?.part.classList.remove("held");
    document.body.classList.remove("dragging");
    drag = null;
  });
}

// In the capture phase, so that the camera's controls never hear of a press on an obstacle.
document.body.addEventListener(
  "pointerdown",
  (event) => {
    const handle = pane.contains(event.target) && obstacleUnder(event);
    if (handle) grab(event, handle, carrying);
  },
  { capture: true },
);

// The wheel zooms over a handle as it does beside one.
layer.addEventListener("wheel", (event) => pane.dispatchEvent(new WheelEvent("wheel", event)));

document.getElementById("restart").addEventListener("click", () => send({ type: "restart" }));

const drawCommand = view.viewer.handle_command.bind(view.viewer);
view.viewer.handle_command = (command) => {
  if (command.type === "overlay") showOverlay(command);
  else if (!view.defers(command)) drawCommand(command);
};
view.viewer.connect(`ws://${location.host}${location.pathname.replace(/[^/]*$/, "socket")}`);
view.viewer.connection.onclose = ({ reason }) => {
  document.body.classList.add("ended");
  document.getElementById("hint").textContent = reason
    ? `wbc refused a message. ${reason} Reload the page to go on.`
    : "wbc teleop has ended. Start it again, and open the new address.";
};

let drawnAt = performance.now();
requestAnimationFrame(function draw() {
  const elapsed = performance.now() - drawnAt;
  drawnAt += elapsed;
  if (!drag) view.follow(elapsed);
  for (const each of handles.values()) each.draw(drag?.handle === each ? drag.pose : each.pose);
  requestAnimationFrame(draw);
});
