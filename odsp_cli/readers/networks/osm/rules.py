"""Who may use which way, and how fast. docs/osm.md shows these tables, and a test keeps the two in step."""

from typing import NamedTuple

# Km/h by highway class, where a way has no maxspeed. These are also the classes that are open to cars.
CAR_SPEEDS = {
    "motorway": 90,
    "motorway_link": 45,
    "trunk": 85,
    "trunk_link": 40,
    "primary": 65,
    "primary_link": 30,
    "secondary": 55,
    "secondary_link": 25,
    "tertiary": 40,
    "tertiary_link": 20,
    "unclassified": 25,
    "residential": 25,
    "service": 15,
    "living_street": 10,
}
_STREETS = tuple(name for name in CAR_SPEEDS if not name.startswith(("motorway", "trunk")))
NOT_ROADS = ("construction", "proposed", "planned", "abandoned", "razed", "no")  # Whatever their access tags say.


class ModeRules(NamedTuple):
    classes: tuple[str, ...]
    access_keys: tuple[str, ...]  # The first that is present decides.
    own_keys: tuple[str, ...]  # Those of them that can open another class.
    oneway_keys: tuple[str, ...]  # The mode's own, which win over the rules for all vehicles.
    is_vehicle: bool  # Whether `oneway` and IMPLIED_ONEWAY apply.
    speed: int  # Km/h. For cars, only on a class that CAR_SPEEDS lacks.


MODES = {
    "car": ModeRules(
        classes=tuple(CAR_SPEEDS),
        access_keys=("motorcar", "motor_vehicle", "vehicle", "access"),
        own_keys=("motorcar", "motor_vehicle"),
        oneway_keys=("oneway:motorcar", "oneway:motor_vehicle"),
        is_vehicle=True,
        speed=10,
    ),
    "bike": ModeRules(
        classes=(*_STREETS, "cycleway", "path", "track"),
        access_keys=("bicycle", "vehicle", "access"),
        own_keys=("bicycle",),
        oneway_keys=("oneway:bicycle",),
        is_vehicle=True,
        speed=15,
    ),
    "foot": ModeRules(
        classes=(*_STREETS, "steps", "footway", "pedestrian", "path", "track"),
        access_keys=("foot", "access"),
        own_keys=("foot",),
        oneway_keys=("oneway:foot",),
        is_vehicle=False,
        speed=5,
    ),
}

CLOSING_ACCESS = ("no", "private", "agricultural", "forestry", "emergency", "psv")  # Any other value leaves a way open.
OPENING_ACCESS = ("yes", "designated", "permissive")

ONEWAY_VALUES = {
    "along": ("yes", "true", "y", "t", "1"),
    "against": ("-1", "reverse"),
    "both": ("no", "false", "n", "f", "0", "alternating"),
    "closed": ("reversible",),
}
IMPLIED_ONEWAY = {"junction": ("roundabout", "circular"), "highway": ("motorway",)}
CONTRAFLOW_KEYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")  # For bikes, if `opposite*`.

SPEED_UNITS = {"km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
# Km/h for a maxspeed that is a word. A country's own entry comes before the word's.
SPEED_WORDS = {
    "walk": 5,
    "living_street": 10,
    "urban": 50,
    "rural": 90,
    "at:rural": 100,
    "ch:rural": 80,
    "de:rural": 100,
    "dk:rural": 80,
    "fi:rural": 80,
    "fr:rural": 80,
    "nl:rural": 80,
    "no:rural": 80,
    "ru:urban": 60,
    "nsl_single": 96,
    "nsl_dual": 112,
}
NO_LIMIT_SPEED = 130  # For maxspeed=none on these classes:
NO_LIMIT_CLASSES = ("motorway", "trunk")
FERRY_SPEED = 5  # Where it has no duration.

# Barriers that cars may pass, unless an access tag closes them. Any other stops cars unless an access tag opens it.
OPEN_BARRIERS = (
    *("gate", "lift_gate", "swing_gate", "sliding_gate", "toll_booth", "cattle_grid", "border_control"),
    *("entrance", "sally_port", "arch", "height_restrictor", "kerb", "no"),
)

RESTRICTION_KEYS = ("restriction:motorcar", "restriction:motor_vehicle", "restriction:vehicle", "restriction")
CAR_NAMES = ("motorcar", "motor_vehicle", "vehicle")  # In `except`, and in type=restriction:NAME.
TIME_KEYS = ("hour_on", "day_on", "date_on", "time")  # The old way to make a restriction conditional.

NO_POINT_CLASSES = ("motorway", "motorway_link")  # Tunnels and ferries take no points either.

# Keys that are certainly not misspelt, though a small extract may lack them. So is any key with a colon.
COMMON_KEYS = (
    *("access", "bicycle", "bridge", "bus", "busway", "covered", "crossing", "cycleway", "destination", "duration"),
    *("foot", "footway", "ford", "hgv", "highway", "incline", "junction", "lanes", "layer", "lit", "maxheight"),
    *("maxspeed", "maxweight", "maxwidth", "motor_vehicle", "motorcar", "motorroad", "name", "oneway", "psv", "ref"),
    *("route", "segregated", "service", "sidewalk", "smoothness", "surface", "toll", "tracktype", "tunnel", "vehicle"),
    *("wheelchair", "width"),
)
