"""Read each link's delay function from its columns."""

import re
from typing import NamedTuple

import numpy as np

from odsp_cli.assignment.options import AssignOptions
from odsp_cli.core import events
from odsp_cli.core.arrays import INF, Floats
from odsp_cli.core.wording import quote
from odsp_cli.engine.assignment.delay import Delay
from odsp_cli.errors import InputError, UsageError
from odsp_cli.expressions.syntax import as_operand
from odsp_cli.network.attributes import Attributes
from odsp_cli.network.model import NetworkData

_DEFAULTS = {"alpha": "0.15", "beta": "4"}
_USUAL_PREFIXES = ("", "bpr_", "vdf_")  # Of columns that hold alpha or beta.
_DISTANCE = re.compile(r"(geom_|shape_)?(len(g|gth)?|dist(ance)?|km|miles)", re.IGNORECASE)
_MAX_VALUE = 1e100


class LinkDelays(NamedTuple):
    delay: Delay  # By arc of the network.
    has_capacity: bool
    summary_lines: dict[str, str]


def read_delays(network: NetworkData, options: AssignOptions) -> LinkDelays:
    attributes, weight = network.attributes, network.arcs.weight
    zeros = np.zeros(len(weight))
    fixed = (
        _non_negative(attributes, options.fixed_cost, "--fixed-cost", additive=True) if options.fixed_cost else zeros
    )
    lines = {"Fixed cost": options.fixed_cost or ""}
    text = options.capacity or network.delay_defaults.get("capacity") or attributes.find("capacity")
    try:
        capacity = _capacity(network, text)
    except (InputError, UsageError):
        if not options.all_or_nothing or any((options.capacity, options.alpha, options.beta, options.preload)):
            raise
        lacking = f"{text} is not a positive number on every link" if text else "none is given"
        lines["Capacity"] = f"{lacking}, so costs stay at free flow"
        return LinkDelays(Delay(weight, zeros + INF, zeros, zeros, zeros, fixed), False, lines)
    (alpha, alpha_line), (beta, beta_line) = (
        _shape(network, "alpha", options.alpha),
        _shape(network, "beta", options.beta),
    )
    preload = _non_negative(attributes, options.preload, "--preload") if options.preload else zeros
    lines = {
        "Capacity": f"{text}, in each direction" + ("" if options.capacity else " (the default of --capacity)"),
        "Delay": f"alpha {alpha_line}, beta {beta_line}" + _distance_remark(network),
        "Preload": options.preload or "",
        **lines,
    }
    return LinkDelays(Delay(weight, capacity, alpha, beta, preload, fixed), True, lines)


def _distance_remark(network: NetworkData) -> str:
    weight = str(network.options.get("weight"))
    return f"; it multiplies {weight}, a distance, so give --weight a time" if _DISTANCE.fullmatch(weight) else ""


def _operand(attributes: Attributes, text: str) -> str:
    """An expression, written so that it can be part of another."""
    column = attributes.find(text)
    return as_operand(column) if column else text if text.isidentifier() else f"({text})"


def _capacity(network: NetworkData, text: str | None) -> Floats:
    if text is None:
        raise UsageError(
            f"{network.name} has no column 'capacity'. Give the capacity of one direction of a link with --capacity, "
            "as a column, a number or arithmetic such as '900 * lanes'. Or use --all-or-nothing, which needs none."
        )
    attributes = network.attributes
    operand, otherwise, roomy = _operand(attributes, text), "", ""
    bare = operand if attributes.find(text) else text
    try:
        capacity, complaint = attributes.numbers(text, "--capacity"), "is not above zero"
    except InputError as error:  # If an empty cell is the fault, its usual remedy does not suit a capacity.
        try:
            filled = [attributes.numbers(f"coalesce({operand}, {default})", "--capacity") for default in (0, 1)]
        except InputError:
            raise error from None
        capacity, complaint = (
            filled[0],
            "is empty" if (filled[0] != filled[1])[filled[0] <= 0].all() else "is empty or not above zero",
        )
        otherwise = f" Otherwise fill them in, or give a default, as in coalesce({bare}, 900)."
        roomy = f"coalesce({bare}, inf)" if complaint == "is empty" else ""
        operand = f"coalesce({bare}, 0)"
    if (unusable := ~(capacity > 0)).any():
        roomy = roomy or f"{operand} if {operand} > 0 else inf"
        remedy = (
            "A capacity must be above zero. If these links never congest, as centroid connectors do not, use "
            f'--capacity "{roomy}". If they are shut, use --close "{operand} <= 0".'
        )
        attributes.refuse(text, unusable, complaint, remedy + otherwise)
    return np.maximum(capacity, 1 / _MAX_VALUE)


def _shape(network: NetworkData, name: str, given: str | None) -> tuple[Floats, str]:
    """Alpha or beta, and how it was chosen."""
    attributes, own = network.attributes, network.delay_defaults.get(name)
    text = given or own or _DEFAULTS[name]
    if not given and not own:
        for column in filter(None, (attributes.find(prefix + name) for prefix in _USUAL_PREFIXES)):
            events.warn(
                f"{network.name} has a column {quote(column)}, but {name} is {text}, the default. "
                f"To use the column, give --{name} {as_operand(column)}; to keep the default, --{name} {text}."
            )
    line = text if given else f"from the column {text}" if own else f"{text} (the default)"
    return _non_negative(attributes, text, f"--{name}"), line


def _non_negative(attributes: Attributes, text: str, option: str, additive: bool = False) -> Floats:
    values = attributes.numbers(text, option, additive)
    if (negative := ~(values >= 0)).any():
        attributes.refuse(text, negative, "is negative", f"{option} must be zero or more.")
    if (huge := values > _MAX_VALUE).any():
        attributes.refuse(text, huge, "is too large", f"{option} must be finite. To shut a link, use --close.")
    return values
