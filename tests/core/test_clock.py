from odsp_cli.core import clock


def test_the_clock_stands_still_while_compiling(monkeypatch):
    time = [100.0]
    monkeypatch.setattr(clock, "perf_counter", lambda: time[0])
    monkeypatch.setattr(clock, "_compiling", (2.0, None))
    started = clock.now()
    time[0] += 1
    clock.start_compiling()
    time[0] += 5
    assert (clock.now() - started, clock.compile_seconds()) == (1, 7)
    clock.stop_compiling()
    time[0] += 2
    assert clock.with_total({"solve": clock.now() - started}, 2.0) == {"solve": 3, "compile": 5, "total": 8}
