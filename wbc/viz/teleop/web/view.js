// Meshcat's viewer, and the way between its world (metres, z up) and the page (pixels).
"use strict";

const { Quaternion, Raycaster, Vector2, Vector3 } = MeshCat.THREE;

// The paths by which the server makes the camera follow a mobile base.
const CAMERA_RIG = ["/", "/Cameras/default"];
const CATCH_UP_MS = 150; // After a drag, the camera's lag shrinks by e in this time.
const CAUGHT_UP = 1e-4; // m, which is less than a pixel.

class View {
  constructor(pane) {
    this.viewer = new MeshCat.Viewer(pane);
    this.viewer.gui.domElement.remove();
    this.rig = new Map();
  }

  node(path) {
    return this.viewer.scene_tree.find(path.split("/").filter(Boolean)).object;
  }

  // True if `command` moves the camera, which is then left to `follow`.
  defers(command) {
    if (command.type !== "set_transform" || !CAMERA_RIG.includes(command.path)) return false;
    const isPlaced = this.rig.has(command.path);
    this.rig.set(command.path, new Vector3().fromArray(command.matrix, 12));
    return isPlaced;
  }

  // Not called in a drag: the world would slide away under the mouse.
  follow(milliseconds) {
    for (const [path, wanted] of this.rig) {
      const { position } = this.node(path);
      if (position.distanceTo(wanted) < CAUGHT_UP) continue;
      position.lerp(wanted, 1 - Math.exp(-milliseconds / CATCH_UP_MS));
      this.viewer.set_dirty();
    }
  }

  // The pixel that shows `point`, or null if it is behind the camera.
  pixel(point) {
    const { x, y, z } = this.viewer.scene.localToWorld(point.clone()).project(this.viewer.camera);
    if (Math.abs(z) > 1) return null;
    return new Vector2(((1 + x) * innerWidth) / 2, ((1 - y) * innerHeight) / 2);
  }

  // The point that `pixel` shows, as far from the camera as `beside` is.
  point(pixel, beside) {
    const { scene, camera } = this.viewer;
    const { z } = scene.localToWorld(beside.clone()).project(camera);
    return scene.worldToLocal(new Vector3(...onScreen(pixel).toArray(), z).unproject(camera));
  }

  // The `metres` that one pixel spans at `point`, and the `pixels` that as much of `direction`
  // does.
  slope(point, direction) {
    const pixel = this.pixel(point);
    const metres = this.point(new Vector2(1, 0).add(pixel), point).distanceTo(point);
    const further = this.pixel(point.clone().addScaledVector(direction, metres)) ?? pixel.clone();
    return { pixels: further.sub(pixel), metres };
  }

  // The nearest of `objects` under `pixel`.
  pick(pixel, objects) {
    const ray = new Raycaster();
    ray.setFromCamera(onScreen(pixel), this.viewer.camera);
    return ray.intersectObjects(objects)[0]?.object;
  }
}

function onScreen({ x, y }) {
  return new Vector2((2 * x) / innerWidth - 1, 1 - (2 * y) / innerHeight);
}
