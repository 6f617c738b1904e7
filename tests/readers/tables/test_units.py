"""A unit that follows every value is dropped, and the summary says so."""

import odsp_cli
from tests.support.reading import lacking

LINKS = "from,to,kind,length,time_ab,time_ba,plain\n1,2,a,2km,3min,4min,1\n"


def test_the_summary_names_the_units_of_the_columns_that_are_used(write):
    links, speeds = write("n.csv", LINKS), write("v.csv", "kind,speed\na,30 mph\n")
    summary = odsp_cli.read_network(links, attributes=speeds, weight="1/speed", where="time > 1").summary
    assert not lacking(summary["Units"], "mph dropped from 'speed'", "min dropped from 'time_ba'")
    assert "km" not in summary["Units"]


def test_the_summary_names_the_units_of_skims(write):
    network = odsp_cli.read_network(write("n.csv", LINKS), weight="plain")
    assert "km dropped from 'length'" in odsp_cli.solve(network, [1, 2], skim="m=1000*length").summary["Skim units"]
    assert not {"Units", "Skim units"} & odsp_cli.solve(network, [1, 2]).summary.keys()
