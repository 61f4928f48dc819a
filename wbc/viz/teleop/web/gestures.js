// Each gesture starts at the pixel `from`, and gives a function from a later pixel to a pose.
"use strict";

function carrying(view, { position, quaternion }, from) {
  const offset = view.pixel(position).sub(from);
  return (to) => ({ position: view.point(offset.clone().add(to), position), quaternion });
}

function sliding(view, { position, quaternion }, from, axis) {
  const { pixels, metres } = view.slope(position, axis);
  return (to) => {
    const steps = to.clone().sub(from).dot(pixels) / pixels.lengthSq();
    return { position: position.clone().addScaledVector(axis, steps * metres), quaternion };
  };
}

// `first` and `second` span the ring, and a positive angle turns the one towards the other.
function turning(view, { position, quaternion }, from, first, second) {
  const centre = view.pixel(position);
  const [u, v] = [first, second].map((axis) => view.slope(position, axis).pixels);
  const angleAt = (pixel) => {
    const arm = pixel.clone().sub(centre);
    return Math.atan2(u.cross(arm) / u.cross(v), arm.cross(v) / u.cross(v));
  };
  const axis = first.clone().cross(second);
  return (to) => {
    const turn = new Quaternion().setFromAxisAngle(axis, angleAt(to) - angleAt(from));
    return { position, quaternion: turn.multiply(quaternion) };
  };
}
