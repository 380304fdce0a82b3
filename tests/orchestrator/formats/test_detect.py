"""A reader claims a file on evidence, and says what is in doubt."""

import pytest

from orchestrator import Scenario
from orchestrator.errors import InputError
from orchestrator.planning.plan import make_plan


@pytest.mark.parametrize(
    "text",
    [
        "x y\n21.5,23\n24.5,20\n",
        "x,y\n21.5 23\n24.5 20\n",
        "x, y\n21,5;23\n24,5;20\n",
        "x\ty\n21.5,23\n24.5,20\n",
    ],
)
def test_a_header_may_be_split_otherwise_than_its_rows(read, text):
    assert read(text)["at"] == {"1": (21.5, 23), "2": (24.5, 20)}


@pytest.mark.parametrize("column", ["type", "role"])
def test_other_tools_roles_are_read_and_reported(read, column):
    words = ["gateway", "sensor", "Router", "Anchor node"]
    report = read(f"x,y,{column}\n" + "".join(f"{at},0,{word}\n" for at, word in enumerate(words)))
    assert [node["role"] for node in report["nodes"]] == ["node", "node", "node", "anchor"]
    assert '"gateway" as node, "router" as node, "anchor node" as anchor, "sensor" as node' in report["said"]


@pytest.mark.parametrize("zero", ["0.0", "0"])
def test_bonnmotion_may_have_still_nodes_in_3d(read, zero):
    report = read(f"{zero} 10.0 20.0 1.5\n{zero} 50.0 10.0 1.5\n{zero} 30.0 40.0 1.5\n")
    assert report["at"] == {"0": (10, 20), "1": (50, 10), "2": (30, 40)}


def test_what_may_be_cooja_or_bonnmotion_names_both(read):
    text = "0 10 20 1.5\n0 30 40 1.5\n0 50 10 1.5\n"
    assert "Cooja's" in read(text)["said"] and "--format bonnmotion-3d" in read(text)["said"]
    assert read(text, format="bonnmotion-3d")["at"]["2"] == (50, 10)


@pytest.mark.parametrize(("bounds", "start"), [("0 20 0 100 0 100", 0), ("5 25 0 100 0 100 0 0", 5)])
@pytest.mark.parametrize("names", [("p1", "p2"), ("0", "1")])
def test_the_ones_movement_is_read(read, bounds, start, names):
    a, b = names
    rows = f"{start} {a} 0 0\n{start} {b} 50 50\n{start + 10} {a} 10 0\n{start + 10} {b} 50 60\n"
    report = read(f"{bounds}\n{rows}", at=10)
    assert (report["format"], report["at"]) == ("one", {a: (10, 0), b: (50, 60)})


def test_emane_locations_are_jumps_and_other_events_are_reported(read):
    text = (
        "0.0 nem:1 location gps 40.031075,-74.523518,3.0\n0.0 nem:1 pathloss nem:2,90\n"
        "9.0 nem:1 location gps 40.032075,-74.523518,3.0,msl\n"
    )
    assert [read(text, at=at)["nodes"][0]["lat"] for at in (8, 9)] == [40.031075, 40.032075]
    assert "line 2: skipped, only location events" in read(text)["said"]


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        ("nodes:\n  - id: 1\n    x: 10\n    y: 20\n  - id: 2\n    x: 5\n    y: 6\n", "YAML"),
        ("positions:\n  - 1, 10, 20\n  - 2, 5, 6\n", "YAML"),
        ("width: 100\nheight: 50\nseed: 3\n", "YAML"),
        ("12:00:01 INFO 5 3\n12:00:02 WARN 6 4\n", "a log"),
        ("2024-05-31 10:00:00 INFO moved from x to y\n2024-05-31 10:00:01 INFO sent 5 bytes to 3\n", "a log"),
        ("00:01.2\tID:1\tsent 4 5\n00:01.3\tID:2\tsent 5 6\n", "a log"),
        ("$GPGGA,123519,4807.038,N,01131.000,E,1\n$GPGGA,123520,4807.039,N,01131.000,E,1\n", "NMEA"),
        ("+ 1.84375 0 2 cbr 210 ------- 0 0.0 3.1 225 610\n", "packet trace"),
        ("digraph g {\n1 -> 2\n2 -> 3\n}\n", "Graphviz"),
        ("LINESTRING (1 2, 3 4, 5 6)\n", "WKT"),
        ("[General]\n**.host[0].x = 10\n**.host[0].y = 20\n", "settings"),
        ("0.0 nem:1 pathloss nem:2,90\n", "EMANE"),
        ("<gexf><graph/></gexf>", "GEXF"),
        (b"%PDF-1.7\n1 0 5\n", "a PDF"),
        (b"SQLite format 3\0", "SQLite"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_an_unknown_format_is_refused_as_what_it_is(read, content, kind):
    with pytest.raises(InputError, match=kind):
        read(content)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("0.0 unit 1 at 40.03,-74.52,3.0\n1.0 unit 2 at 40.04,-74.5,90.0\n", "lines of some other format"),
        ("walk 1 2 54\nwalk 2 1 55\nwalk 3 3 60\n", "only one node"),
        ("10 20 0\n300 40 0\n55 7 0\n", "--columns x,y,z"),
        ("1 2\n2 3\n4 2\n3 1\n", "--columns sender,receiver"),
        ("gate: 10 20\nroof: 30 40\n", "lines of some other format"),
        ("1 20 21 22 23 24\n2 25 21 22 23 24\n", "If its first column holds ids"),
        ("x,y,unit\n100,200,cm\n300,400,cm\n", "--units cm"),
        ("t,id,lat,lon\n0,a,45,13\n1,a,45.5,13\n", "line 3: a node moves 55,5"),
        ("1717199990000 1 0 0\n1717200010000 1 20 0\n", "milliseconds"),
        ("id,x,y\na,5,5\nb,5,5\n", "at one spot"),
    ],
)
def test_an_unlikely_reading_is_a_doubt_to_report(read, text, doubt):
    assert doubt in read(text)["said"]


@pytest.mark.parametrize("header", ["", "Nr,Hoch,Rechts,Notiz\n", "id,x,y,z\n"])
def test_columns_may_be_named_from_outside(read, header):
    report = read(header + "7,2,1,0\n8,4,3,0\n", columns="id,y,x_cm")
    assert (report["at"], report["said"]) == ({"7": (0.01, 2), "8": (0.03, 4)}, "")


def test_a_hint_that_goes_unused_is_named(read, saved):
    assert "--dates day-first is not used" in read("x,y\n1,2\n", dates="day-first")["said"]
    plan = make_plan(Scenario(algorithm="hello", nodes=2, range=1000, read={"links": {"sheet": 1}}))
    assert plan.layout.warnings == ["read.links is not used, since the scenario names no such file."]


def test_a_run_names_its_own_option(saved):
    plan = make_plan(Scenario(positions=saved("x,y\n13.405,52.52\n13.406,52.52\n")))
    assert "--set read.positions.units=degrees" in plan.layout.warnings[0]
