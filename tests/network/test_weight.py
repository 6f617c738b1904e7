"""The default weight, and costs that are unlikely to mean what they say."""

import re
import shlex

import pytest

import odsp_cli

ZONES = "node\n1\n2\n3\n4\n"


def advice(message):
    return shlex.split(re.search(r'[Aa]dd (--\w+ ("[^"]*"|\w+))', message)[1])


def test_a_constant_weight_beside_a_length(odsp, write):
    arguments = ["solve", write("n.csv", "source,target,weight,length\n1,2,1,50\n2,3,1,70\n3,4,1,1\n"), "-q"]
    arguments += ["--origins", write("z.csv", ZONES), "--undirected"]
    done = odsp(*arguments)
    assert done.costs()["1", "3"] == 2
    again = odsp(*arguments, *advice(done.err))
    assert (again.costs()["1", "3"], again.err) == (120, "")
    assert odsp(*arguments, "--weight", "weight").err == ""


def test_a_default_distance_names_the_time(odsp, write):
    arguments = ["solve", write("n.csv", "from,to,length,Travel Time\n1,2,50,3\n"), "--pairs", write("p.csv", "1,2\n")]
    assert odsp(*arguments, *advice(odsp(*arguments).err)).costs()["1", "2"] == 3


@pytest.mark.parametrize("weight", ["time", "time * 1.1", "`time`/3"])
@pytest.mark.parametrize("marker", ["1000000", "99999", "3.4028235e38", "123456789"])
def test_a_closed_link_in_disguise(odsp, write, marker, weight):
    links = write("n.csv", f"from,to,time\n1,2,1\n2,3,2\n3,4,{marker}\n")
    arguments = ["solve", links, "--origins", write("z.csv", ZONES), "--undirected", "--weight", weight, "-q"]
    done = odsp(*arguments)
    assert "line 4" in done.err
    costs = odsp(*arguments, *advice(done.err)).costs()
    assert costs["1", "4"] is None and costs["1", "3"] == done.costs()["1", "3"]


@pytest.mark.parametrize("costs", [(80, 120, 30_000), (0, 0, 50_000), (0.001, 0.001, 9), (1, 1e6, 2e6)])
def test_a_long_link_is_no_closure(write, costs):
    rows = "".join(f"{node},{node + 1},{cost}\n" for node, cost in enumerate(costs))
    assert odsp_cli.read_network(write("n.csv", "from,to,length\n" + rows)).warnings == []


@pytest.mark.parametrize("name", ["bremen/links.csv", "tntp/Sydney_net.tntp", "tntp/ChicagoRegional_net.tntp"])
def test_real_networks_have_no_closure_in_disguise(data, name):
    assert odsp_cli.read_network(data / name).warnings == []
