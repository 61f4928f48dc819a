"""A pale sky, a floor grid of half metres, and a sun that casts a shadow on it."""

from PIL import Image

from wbc.viz import three
from wbc.viz.camera import MOUNT, Camera
from wbc.viz.three import Json, set_object, set_property, set_transform

_TILE = 0.5
_TILES = 400
_TILE_PIXELS = 128
_REPEAT = 1000  # three.js's RepeatWrapping.


def backdrop_commands(camera: Camera) -> list[Json]:
    """Replace Meshcat's own sky, grid and lights. The lights travel with the camera's mount."""
    x, y = (round(float(number) / _TILE) * _TILE for number in camera.centre[:2])
    shadow = _plane({"type": "ShadowMaterial", "opacity": 0.14, "transparent": True})
    return [
        *(set_property(f"/{name}", "visible", False) for name in ("Grid", "Axes", "Lights")),
        set_property("/Background", "top_color", [0.99, 0.99, 1.0]),
        set_property("/Background", "bottom_color", [0.92, 0.94, 0.96]),
        _light("sky", "AmbientLight", 0.55),
        _light("fill", "DirectionalLight", 0.38, position=[7, -6, 2]),
        # Meshcat makes everything that it is sent cast a shadow.
        *(set_property(f"{MOUNT}/{n}/<object>", "castShadow", False) for n in ("sky", "fill")),
        _sun(camera.distance),
        set_object("/Floor/grid", _grid()),
        set_object("/Floor/shadow", shadow),
        set_transform("/Floor", [x, y, camera.floor - 0.002, 0, 0, 0, 1]),
    ]


def _plane(material: Json) -> Json:
    side, cuts = _TILE * _TILES, {"widthSegments": 20, "heightSegments": 20}
    geometry = {"type": "PlaneGeometry", "width": side, "height": side, **cuts}
    return three.model("Mesh", geometry, {**material, "depthWrite": False}, renderOrder=-1)


def _grid() -> Json:
    """A texture, which fades with distance where lines would crowd."""
    tile = Image.new("RGBA", (_TILE_PIXELS, _TILE_PIXELS), "#8a94a370")
    tile.paste("#8a94a300", (1, 1, _TILE_PIXELS, _TILE_PIXELS))
    tiling = {"repeat": [_TILES, _TILES], "wrap": [_REPEAT, _REPEAT], "anisotropy": 4}
    return three.textured(_plane({"type": "MeshBasicMaterial"}), tile, **tiling)


def _sun(span: float) -> Json:
    """Shadows fall within `span` metres of the camera's focus."""
    frustum = {"left": -span, "right": span, "top": span, "bottom": -span, "far": 8 * span}
    shadow = {
        "normalBias": span / 400,
        "mapSize": [2048, 2048],
        "camera": {"uuid": "shade", "type": "OrthographicCamera", "near": 0.1, **frustum},
    }
    position = [-0.3 * span, -0.8 * span, 3 * span]
    return _light("sun", "DirectionalLight", 0.4, position=position, shadow=shadow)


def _light(name: str, kind: str, intensity: float, **more: object) -> Json:
    light = {"uuid": name, "type": kind, "color": 0xFFFFFF, "intensity": intensity, **more}
    return set_object(f"{MOUNT}/{name}", {"metadata": {"type": "Object"}, "object": light})
