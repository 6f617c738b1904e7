"""The first step of every command: read the zone lists, and plan the work."""

import time
from pathlib import Path
from typing import Any, NamedTuple

from odsp_cli.api.network import read_network
from odsp_cli.core import events
from odsp_cli.network.model import Network
from odsp_cli.skims.options import SolveOptions
from odsp_cli.skims.plan import Plan, make_plan
from odsp_cli.zones.od_set import ZoneOptions, read_od_set


class Request(NamedTuple):
    plan: Plan
    warnings: list[str]  # Later steps add theirs.
    read_seconds: float
    plan_seconds: float

    @property
    def files(self) -> tuple[Path, ...]:
        return *self.plan.network.files, *self.plan.od.files


def as_network(source: Any) -> Network:
    return source if isinstance(source, Network) else read_network(source)


def read_request(source: Any, zone_options: ZoneOptions, options: SolveOptions) -> Request:
    network = as_network(source)
    started, warnings = time.perf_counter(), network.warnings
    with events.recording(warnings):
        od = read_od_set(network._data, zone_options, wants_zones=bool(options.intrazonal))
        read = time.perf_counter()
        plan = make_plan(network._data, od, options)
    return Request(plan, warnings, network._seconds + read - started, time.perf_counter() - read)
