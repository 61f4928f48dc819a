// The Meshcat replay. Commands are applied in order, with no server, so nothing can race.
"use strict";

// camera.py fits the action to a pane this wide. A narrower one zooms out, so as not to crop it.
const FITTED_ASPECT = 1.3;

class Replay {
  constructor(canvasHolder, film) {
    this.film = film;
    this.times = film.frames.map((frame) => frame.time);
    this.looks = new Map();
    const viewer = (this.viewer = new MeshCat.Viewer(canvasHolder));
    viewer.gui.domElement.remove();
    // Meshcat assumes that it has the whole window.
    const resize = viewer.set_3d_pane_size.bind(viewer);
    viewer.set_3d_pane_size = () => {
      const { clientWidth: width, clientHeight: height } = canvasHolder;
      viewer.camera.zoom = Math.min(width / height / FITTED_ASPECT, 1) || 1;
      resize(width, height);
    };
    new ResizeObserver(() => viewer.set_3d_pane_size()).observe(canvasHolder);
    for (const command of [...film.setting, ...DATA.library[film.robot]]) {
      viewer.handle_command(command);
    }
  }

  node(path) {
    const whole = path.startsWith("/") ? path : `${this.film.root}/${path}`;
    return this.viewer.scene_tree.find(whole.split("/").filter(Boolean)).object;
  }

  show(time) {
    const index = indexAt(this.times, time);
    const frame = this.film.frames[index];
    const next = this.film.frames[index + 1] ?? frame;
    const gap = next.time - frame.time;
    const blend = gap > 0 ? Math.max((time - frame.time) / gap, 0) : 0;
    const { rigs } = this.film;
    for (const [path, pose] of Object.entries(rigs[index])) {
      place(this.node(path), pose, rigs[index + 1]?.[path] ?? pose, blend);
    }
    frame.joints.forEach((pose, joint) => {
      place(this.node(`robot/${joint}`), pose, next.joints[joint], blend);
    });
    for (const path of this.looks.keys()) this.node(path).visible = path in frame.props;
    // When markers come or go, a path may stand for another one in the next frame.
    const steady = Object.keys(frame.props).length === Object.keys(next.props).length;
    for (const [path, [look, color, placement]] of Object.entries(frame.props)) {
      if (this.looks.get(path) !== look) {
        const object = DATA.library[look];
        this.viewer.handle_command({
          type: "set_object",
          path: `${this.film.root}/${path}`,
          object,
        });
        this.looks.set(path, look);
      }
      this.node(`${path}/<object>`).material.color.set(color);
      const later = steady && next.props[path]?.[0] === look ? next.props[path][2] : placement;
      place(this.node(path), placement, later, blend);
    }
    this.viewer.set_dirty();
  }
}

function place(object, from, to, blend) {
  const mixed = from.map((value, index) => value + blend * (to[index] - value));
  const turn = (pose) => new MeshCat.THREE.Quaternion().fromArray(pose, 3).normalize();
  object.position.fromArray(mixed);
  object.quaternion.copy(turn(from).slerp(turn(to), blend));
  if (mixed.length > 7) object.scale.fromArray(mixed, 7);
}

function scene(clock, run) {
  const holder = html("div.canvas");
  const pane = html("div.scene", {}, holder, holdersNow(clock, run));
  const explain = (text) => holder.replaceChildren(html("p.note", {}, text));
  // Meshcat needs its element to be in the page.
  queueMicrotask(() => {
    if (!run.film) return explain("There is no replay of this run.");
    if (!canUseWebGL()) return explain("The replay needs WebGL.");
    pane.replay = new Replay(holder, run.film);
    clock.watch((time) => pane.replay.show(time));
  });
  return pane;
}

function canUseWebGL() {
  canUseWebGL.answer ??= Boolean(document.createElement("canvas").getContext("webgl"));
  return canUseWebGL.answer;
}
