"""`--resume` goes by all that decides the output, and by nothing else."""

import pytest

FILES = {
    "n.csv": "from,to,time,km\n1,2,1,10\n2,3,2,20\n3,4,3,30\n4,1,4,40\n",
    "xy.csv": "node_id,x,y\n1,0,0\n2,500,0\n3,500,500\n4,0,500\n",
    "z.csv": "zone,x,y\na,0,1\nb,500,2\nc,500,503\n",
    "t.csv": "from_node,via_node,to_node,penalty\n1,2,3,0.5\n",
    "p.csv": "origin,destination\na,b\nb,c\n",
}
RUN = "solve n.csv --nodes xy.csv --origins z.csv --turns t.csv --pairs p.csv --skim km --access-cost 1 -o d/ --resume"


@pytest.fixture
def again(odsp, write):
    for name, text in FILES.items():
        write(name, text)
    assert odsp(*RUN.split()).status == 0
    return lambda options="": odsp(*RUN.split(), *options.split())


@pytest.mark.parametrize(
    "name, old, new",
    [
        *(("n.csv", "3,4,3,30", "3,4,5,30"), ("n.csv", "3,4,3,30", "3,4,3,31"), ("n.csv", "4,1,", "4,2,")),
        *(("z.csv", "b,500,2", "b,500,3"), ("z.csv", "b,500,2", "b,500,498"), ("p.csv", "b,c", "c,b")),
        *(("t.csv", "0.5", "ban"), ("t.csv", "1,2,3", "2,3,4")),
    ],
)
def test_a_changed_input_is_refused(again, write, name, old, new):
    write(name, FILES[name].replace(old, new))
    assert "other inputs" in again().err


@pytest.mark.parametrize(
    "options",
    [
        *("--undirected", "--block-centroids", "--ban-u-turns", "--unlisted-turns ban", "--skim time", "--max-cost 9"),
        *("--intrazonal 0.5", "--access-cost 2", "--decimals 1", "--unreachable 0", "--method hierarchy"),
    ],
)
def test_a_changed_option_is_refused(again, options):
    assert "other inputs" in again(options).err


def test_another_spelling_of_the_same_run_is_not(again, write):
    write("n.csv", FILES["n.csv"].replace(",", ";").replace("from", "FROM"))
    done = again("--threads 3 --verify 1 --weight 1*time")
    assert (done.status, "already done" in done.err) == (0, True)
