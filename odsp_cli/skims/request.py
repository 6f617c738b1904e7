"""The first step of a solve: read the zone lists and make the plan."""

from pathlib import Path
from typing import NamedTuple

from odsp_cli.core import clock, events
from odsp_cli.network.model import Network
from odsp_cli.skims.options import SolveOptions
from odsp_cli.skims.plan import Plan, make_plan
from odsp_cli.zones.od_set import ZoneOptions, read_od_set


class Request(NamedTuple):
    """A plan, with what the report needs to know of how it was made."""

    plan: Plan
    warnings: list[str]  # Later steps append to it.
    read_seconds: float
    plan_seconds: float
    compiled_before: float  # The process's seconds of compiling, when the request began.

    @property
    def files(self) -> tuple[Path, ...]:
        return *self.plan.network.files, *self.plan.od.files


def read_request(network: Network, zone_options: ZoneOptions, options: SolveOptions) -> Request:
    started, compiled, warnings = clock.now(), clock.compile_seconds(), network.warnings
    with events.recording(warnings):
        od = read_od_set(network._data, zone_options, prefer_zones=bool(options.intrazonal))
        read = clock.now()
        plan = make_plan(network._data, od, options)
    return Request(plan, warnings, network._seconds + read - started, clock.now() - read, compiled)
