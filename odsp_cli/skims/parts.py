"""A matrix as a dataset: how it is cut into parts, what identifies its inputs, and the work for one part.

The cut and the fingerprint belong to the dataset's format. Change either, and stored runs no longer resume.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from odsp_cli.core import events
from odsp_cli.core.arrays import spans
from odsp_cli.core.arrow import take, text_buffers, to_numpy
from odsp_cli.core.wording import plural
from odsp_cli.core.workers import Job, Workers
from odsp_cli.skims.plan import Plan
from odsp_cli.skims.rules import access_costs
from odsp_cli.skims.solver import Solver
from odsp_cli.skims.stream import PassCounters, solving_tasks
from odsp_cli.writers.blocks import MatrixHeader
from odsp_cli.writers.options import OutputOptions

EncodedPart = tuple[bytes, dict[str, int]]

_PART_CELLS = 1 << 21
_MIN_PARTS = 16
_MIN_PAIRS = 1 << 12
_LANES = 16  # The hierarchy sweeps for this many origins at once.
_TIE_RULE = "tie_rule"  # In the tally of a part whose skims broke ties. The parts of version 1.0 lack it.


def write_parts(
    plan: Plan,
    prepared: Callable[[], Solver],
    folder: str | PathLike[str],
    output_options: OutputOptions,
    resume: bool,
    scheduler: str | None,
    counters: PassCounters,
) -> None:
    from odsp_cli.skims.cluster import check_cluster, computed_parts
    from odsp_cli.writers.dataset import open_dataset

    if scheduler:
        check_cluster(scheduler)
    count, width = (plan.od.pair_count, None) if plan.od.pairs else (len(plan.sources), len(plan.targets))
    cuts = cut(count, width, len(plan.header.layers))
    with open_dataset(folder, _fingerprint(plan, output_options), len(cuts), resume) as dataset:
        missing = list(dataset.missing)
        if len(missing) < len(cuts):
            events.note(f"Resuming: {len(cuts) - len(missing):,} of {len(cuts):,} parts are done.")
        _warn_of_unbroken_ties(plan, dataset.tallies.values(), folder)
        if missing:
            work = PartWork(prepared(), plan.header, output_options, cuts)
            with events.task("Solving", sum(cuts[index].stop - cuts[index].start for index in missing)) as advance:
                if scheduler:
                    parts = computed_parts(scheduler, work, missing)
                else:
                    parts = _local_parts(work, missing, plan.options.thread_count, counters, advance)
                for index, data, counts in parts:
                    with counters.busy("write"):
                        dataset.put(index, data, {**counts, _TIE_RULE: 1} if plan.skims else counts)
                    advance(cuts[index].stop - cuts[index].start if scheduler else 0)
        for counts in dataset.tallies.values():
            counters.add(**counts)


def _warn_of_unbroken_ties(plan: Plan, tallies: Iterable[dict[str, int]], folder: str | PathLike[str]) -> None:
    if plan.skims and (older := sum(_TIE_RULE not in tally for tally in tallies)):
        events.warn(
            f"odsp 1.0 wrote {plural(older, 'part')} of {folder}. Their costs are right, but where paths tie, their "
            "skims are those of any such path, not the least. For one rule throughout, solve into a new folder."
        )


@dataclass(frozen=True)
class PartWork:
    solver: Solver
    header: MatrixHeader
    output_options: OutputOptions
    cuts: list[slice]

    def __call__(self, index: int) -> EncodedPart:
        """One part on one thread, as a cluster's worker makes it."""
        with Workers(1) as workers:
            return self.job(index, workers, PassCounters(), lambda amount: None).run()

    def job(self, index: int, workers: Workers, counters: PassCounters, advance: events.Advance) -> Job[EncodedPart]:
        from odsp_cli.writers.dataset import encode_part

        span, sparse = self.cuts[index], not self.output_options.needs_rows
        values = self.solver.new_values(span)

        def finish(fallbacks: list[int]) -> EncodedPart:
            finished = [self.solver.finish(*piece, sparse) for piece in self.solver.pieces(span, values)]
            with counters.busy("write"):
                data = encode_part(self.header, self.output_options, [block for block, _ in finished])
            counts = {"empty": sum(empty for _, empty in finished), "fallback_pairs": int(sum(fallbacks))}
            return data, {**counts, "verified": self.solver.verified(span)}

        return Job(solving_tasks(self.solver, span, values, workers, counters, advance), finish)


def _local_parts(
    work: PartWork, indices: list[int], threads: int, counters: PassCounters, advance: events.Advance
) -> Iterator[tuple[int, bytes, dict[str, int]]]:
    with Workers(threads) as workers:
        jobs = (work.job(index, workers, counters, advance) for index in indices)
        for index, part in zip(indices, workers.in_order(jobs, min(threads, 8)), strict=True):
            yield index, *part


def cut(count: int, width: int | None, layers: int) -> list[slice]:
    """The parts, as ranges of `count` origins with `width` destinations each; with no width, of listed pairs."""
    share = -(-count // _MIN_PARTS)
    if width is None:
        return spans(count, min(_PART_CELLS // (2 * layers), max(_MIN_PAIRS, share)))
    size = min(max(_LANES, _PART_CELLS // (width * layers)), share)
    return spans(count, size - size % _LANES if size > _LANES else 1 << (size.bit_length() - 1))


def _fingerprint(plan: Plan, output_options: OutputOptions) -> str:
    """A digest of what decides the output. It uses labels and values, never file names or node positions."""
    options, turns = plan.options, plan.network.turns
    numbers = [options.intrazonal, options.max_cost, options.nearest, options.tree_size, options.active_arcs]
    settings = [
        [None if number is None else float(number) for number in numbers],
        [options.method, *plan.header.layers],
        [
            output_options.layout,
            None if output_options.unreachable is None else str(output_options.unreachable),
            output_options.decimals,
        ],
        bool(turns and turns.ban_u_turns),
        *output_options.later_settings,
    ]
    digest = hashlib.sha256(json.dumps(settings).encode())
    for array in _input_arrays(plan):
        for values in _plain_arrays(array):
            digest.update(len(values).to_bytes(8, "little"))
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    return digest.hexdigest()


def _input_arrays(plan: Plan) -> Iterator[Any]:
    labels, arcs, turns, od = plan.network.nodes.labels, plan.network.arcs, plan.network.turns, plan.od
    yield from (take(labels, arcs.tail), take(labels, arcs.head), arcs.weight, take(labels, od.blocked).sort())
    yield from (skim.values for skim in plan.skims)
    if turns:
        yield from (turns.from_arc, turns.to_arc, turns.penalty, take(labels, turns.listed_only).sort())
        yield from turns.banned_paths or ()
        yield from [take(labels, turns.barriers).sort()] if len(turns.barriers) else ()
    for zones in (od.origins, od.destinations):
        access = access_costs(zones, plan.options.access_cost).astype(np.float32)  # Trigonometry varies by machine.
        yield from (zones.labels, take(labels, zones.node[zones.node >= 0]), access)
        if (zones.node < 0).any():  # The first release had only zones at nodes, and their fingerprint stays.
            yield from (np.flatnonzero(zones.node < 0), np.flatnonzero(~zones.snapped))
            if on := zones.on_links:
                yield from (on.zone, on.arc, on.along.astype(np.float32), on.link, on.fraction.astype(np.float32))
    if od.pairs:
        yield from (take(od.origins.labels, od.pairs[0]), take(od.destinations.labels, od.pairs[1]))


def _plain_arrays(array: Any) -> Iterable[np.ndarray]:
    if not isinstance(array, pa.Array):
        return [array.astype(np.int64) if array.dtype.kind in "iu" else array]
    return [to_numpy(array)] if array.type == pa.int64() else text_buffers(array)
