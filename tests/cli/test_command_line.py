import codecs
import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from snowpac.cli import main
from snowpac.runs.journal import load
from snowpac.study.study import read_study

STUDY = """\
[simulator]
command = ["sh", "sim.sh", "{{a}}", "{{b}}", "{{seed}}", "{{n_samples}}"]
[variables]
a = { start = 0.5, lower = -2, upper = 2 }
b = { lower = -2, upper = 2 }
[objective]
minimize = "cost"
[[constraints]]
output = "load"
at_most = 1.5
[parts]
solver = "slsqp"
[run]
n_samples = 10
max_evaluations = 8
seed = 0
"""
BOWL = """awk -v a="$1" -v b="$2" -v seed="$3" -v n="$4" 'BEGIN { srand(seed); print "load cost"
while (n--) print a + b + 0.05 * (rand() - 0.5), (a - 1)^2 + (b - 1)^2 + 0.05 * (rand() - 0.5) }'
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (here := tmp_path / "my study; $(x)").mkdir()
    monkeypatch.chdir(here)
    return here


@pytest.fixture
def snowpac(capsys):
    def call(*argv):
        code = main(argv)
        return code, "".join(capsys.readouterr())

    return call


def write(script=BOWL, *changes, simulator="", run=""):
    study = STUDY.replace("[variables]", f"{simulator}\n[variables]") + run
    for old, new in changes:
        assert old in study
        study = study.replace(old, new)
    Path("study.toml").write_text(study, "utf-8")
    Path("sim.sh").write_text(script)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(int(pid))], capture_output=True, text=True).stdout.strip()
    return bool(state) and not state.startswith("Z")


def lines(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


def start_run():
    return subprocess.Popen([sys.executable, "-m", "snowpac", "run", "--quiet"], stdout=subprocess.PIPE, text=True)


@pytest.mark.slow
def test_the_starter_works_as_it_is(snowpac):
    assert snowpac("init", "new")[0] == 0
    code, said = snowpac("init", "new")
    assert (code, "Nothing was written" in said) == (2, True)
    code, said = snowpac("check", "new/study.toml")
    assert (code, "Read 30 row(s) from results.txt" in said, "<= 250 is met" in said) == (0, True, True)
    assert "has not been run" in snowpac("show", "new/study.toml")[1]
    code, said = snowpac("run", "new/study.toml")
    assert (code, "100%" in said) == (0, True)
    report = json.loads(snowpac("show", "new/study.toml", "--format", "json")[1])
    assert report["objective"]["value"] == pytest.approx(26.45, rel=0.02)
    assert 245 < report["constraints"][0]["value"] <= 250
    assert len(list(Path("new/study.calls").iterdir())) == 1  # the trial call's


BEAM = """#!/bin/sh
log=$(dirname "$0")/calls.log
if [ -e "$(dirname "$0")/hang" ] && [ "$(cat "$log" | wc -l)" -ge 6 ]; then
    sleep 600 & echo $! >> "$(dirname "$0")/pids"; wait
fi
awk '{ v[$1] = $3 } END { srand(v["seed"]); w = v["width"]; h = v["height"]; print "BEAM 2.1\\n STRESS  MASS"
  for (i = 0; i < v["samples"]; i++) printf "%.9E %.9E\\n", 3e7 * (1 + rand() / 4) / (w * h^2), w * h / 127 }' |
  sed 's/E\\([+-]\\)/D\\1/g' > results.txt
echo called >> "$log"
"""


@pytest.mark.slow
def test_a_shell_program_from_init_through_a_kill_to_show(snowpac):
    for name in ".", "unbroken":
        snowpac("init", name)
        study = Path(name, "study.toml")
        text = study.read_text().replace(f'{json.dumps(sys.executable)}, "simulator.py"', '"./beam"')
        study.write_text(text + 'n_samples = 200\nmax_evaluations = 14\n[parts]\nsolver = "slsqp"')
        Path(name, "beam").write_text(BEAM)
        Path(name, "beam").chmod(0o755)
    Path("hang").touch()
    Path("calls.log").touch()
    with start_run() as process:
        try:
            wait_until(lambda: lines("pids") and load("study.jsonl").nfev == len(lines("calls.log")))
            assert "Running after" in snowpac("show")[1]
            code, said = snowpac("run")
            assert (code, "in use by a live run" in said) == (5, True)
            wait_until(lambda: load("study.jsonl").nfev == len(lines("calls.log")))
        finally:
            process.kill()
    wait_until(lambda: not any(map(is_alive, lines("pids"))))
    assert "Interrupted after" in snowpac("show")[1]
    Path("hang").unlink()
    assert snowpac("run")[0] == snowpac("run", "unbroken/study.toml")[0] == 0
    assert len(lines("calls.log")) == 14
    for form in "text", "json", "csv":
        assert snowpac("show", "--format", form) == snowpac("show", "unbroken/study.jsonl", "--format", form)


@pytest.mark.slow
def test_sigterm_ends_the_programs_and_leaves_a_report(folder):
    hang = """[ "$1 $2" = "0.5 0.0" ] || { sleep 600 & echo $! >> "$(dirname "$0")/pids"; wait; }\n"""
    write(hang + BOWL, run="workers = 2\nbatch_size = 2")
    with start_run() as process:
        try:
            wait_until(lambda: len(lines("pids")) == 2)
            process.send_signal(signal.SIGTERM)
            said = process.communicate(timeout=60)[0]
        finally:
            process.kill()
    assert (process.returncode, "Interrupted after 1 of 8" in said) == (130, True)
    wait_until(lambda: not any(map(is_alive, lines("pids"))))
    assert not list(Path("study.calls").iterdir())


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("echo 1.5 2.5; echo 'mesh too coarse' >&2", ["exit code 0", "3 output(s)", "found 2 number(s)", "too coarse"]),
        ("yes noise | head -c 99999 >&2; echo 'no licence' >&2; exit 7", ["exit code 7", "no licence"]),
        ("kill -s SEGV $$", ["exit code -11", "Segmentation"]),
    ],
)
def test_a_failed_call_is_explained_and_its_folder_kept(snowpac, script, expected):
    third = ("[parts]", '[[constraints]]\noutput = "heat"\nat_least = 0\n[parts]')
    write(script, third, ("n_samples = 10", "n_samples = 1"), simulator='columns = ["cost", "load", "heat"]')
    code, said = snowpac("run")
    assert code == 4
    assert [text for text in [*expected, "a = 0.5, b = 0.0"] if text not in said] == []
    assert len(said) < 2000
    (kept,) = Path("study.calls").iterdir()
    assert kept.name in said
    assert snowpac("check")[0] == 4


def test_a_megabyte_of_log_comes_first(snowpac):
    write("yes 'iteration 12 residual 1e-3 of this solver, which has a great deal to say' | head -n 15000\n" + BOWL)
    assert "lines 15002 to 15011" in snowpac("check")[1]


def test_a_hung_program_is_ended_with_its_children(snowpac):
    write("""(trap '' TERM; exec sleep 600) & echo $! > "$(dirname "$0")/pids"; wait""", simulator="timeout = 0.5")
    code, said = snowpac("run")
    assert (code, "after the timeout of 0.5 s" in said) == (4, True)
    wait_until(lambda: not is_alive(lines("pids")[0]))


def test_failures_can_be_retried_and_steered_around(snowpac):
    script = """echo >> "$(dirname "$0")/log"; case $2 in -*) exit 1;; esac\n""" + BOWL
    write(script, simulator='on_error = "continue"\nretries = 1')
    assert snowpac("run")[0] == 0
    failures = load("study.jsonl").n_failures
    assert failures
    assert (len(lines("log")), len(list(Path("study.calls").iterdir()))) == (8 + failures, 2 * failures)


def test_exit_codes_tell_outcomes_apart(snowpac):
    assert snowpac("run")[0] == 2
    write(BOWL, ("at_most = 1.5", "at_most = -9"))
    assert snowpac("run")[0] == 3
    write(BOWL, ("at_most = 1.5", "at_most = -9"), ('"{{a}}", "{{b}}"', '"{{b}}", "{{a}}"'))
    code, said = snowpac("run")
    assert (code, "study.arguments[1]" in said) == (5, True)
    write("echo cost load; yes 'NaN 1' | head -n 10", run='journal = "other.jsonl"')
    assert snowpac("run")[0] == 4
    assert len(list(Path("study.calls").iterdir())) == 8
    assert json.loads(snowpac("show", "--format", "json")[1])["objective"]["value"] is None
    write(run='journal = "sim.sh/journal"')
    assert snowpac("run")[0] == 6
    with pytest.raises(SystemExit, match="2"):
        main(["shwo"])


@pytest.mark.slow
def test_workers_and_a_dask_address_give_one_result(snowpac, cluster):
    tables = set()
    for i, line in enumerate(["", "workers = 3", f'dask = "{cluster.scheduler.address}"']):
        write(run=f'batch_size = 2\nsamples_per_call = 5\njournal = "{i}.jsonl"\n{line}')
        assert snowpac("run")[0] == 0
        tables.add(snowpac("show", "--format", "csv")[1])
    assert len(tables) == 1


def test_an_asynchronous_study_runs_resumes_and_is_checked(snowpac):
    write(run="workers = 2\nasynchronous = true")
    code, report = snowpac("run", "--quiet")
    assert (code, "idle" in report, load("study.jsonl").nfev) == (0, False, 8)
    assert '"arrivals"' in Path("study.jsonl").read_text()
    assert snowpac("run", "--quiet")[1] == report
    assert "30 fresh run(s)" in snowpac("validate", "--samples", "30")[1]


def test_a_program_may_be_exact_or_state_its_errors(snowpac):
    script = """awk -v a="$1" -v b="$2" 'BEGIN { print "cost =", -(a - 1)^2 - b^2 "\\nload =", a + b "\\ndc = 0.1" }'"""
    changes = ("n_samples = 10", ""), ("minimize", "maximize"), ("= 8", "= 20")
    write(script, *changes, simulator="exact = true")
    assert snowpac("run")[0] == 0
    assert load("study.jsonl").x == pytest.approx([1, 0], abs=0.01)
    errors = ('"cost"', '"cost"\nerror = "dc"'), ('"load"', '"load"\nerror = "dc"')
    write(script, *changes, *errors, ("= 20", "= 1"), run='journal = "2.jsonl"')
    assert snowpac("run")[0] == 0
    assert load("2.jsonl").history[0].errors.tolist() == [0.1, 0.1]


def test_a_warm_start_must_have_the_same_names(snowpac):
    write()
    snowpac("run")
    write(BOWL, ("= 8", "= 1"), run='journal = "2.jsonl"\nwarm_start = "study.jsonl"')
    assert snowpac("run")[0] == 0
    assert load("2.jsonl").history[0].x.tolist() != [0.5, 0.0]
    write(BOWL, ("\na = ", "\nc = "), ("{{a}}", "{{c}}"), run='journal = "3.jsonl"\nwarm_start = "study.jsonl"')
    assert "has the variables ['a', 'b']" in snowpac("run")[1]


def test_values_reach_the_program_as_they_are(snowpac, folder):
    Path("in.template").write_bytes(codecs.BOM_UTF16_LE + '{"a": {{ a:10.3E }}, {{1, 2}}}\r\n'.encode("utf-16-le"))
    Path("mesh").write_text("m")
    script = 'cat - mesh > seen; printf %s "$5" >> seen\n' + BOWL
    argument = '"{{n_samples}}"', '"{{n_samples}}", "$(touch x); `y` *"'
    write(script, argument, simulator='template = "in.template"\ncopy = ["mesh"]')
    assert snowpac("check")[0] == 0
    (call,) = Path("study.calls").iterdir()
    assert (call / "seen").read_text() == '{"a":  5.000E-01, {{1, 2}}}\nm$(touch x); `y` *'
    assert sorted(os.listdir(call)) == ["in", "mesh", "seen", "stderr.txt", "stdout.txt"]


def test_names_stay_text_in_a_spreadsheet(snowpac):
    names = ("\na = ", '\n"=1+1" = '), ("{{a}}", "{{=1+1}}"), ("\nb = ", '\n"1e5" = '), ("{{b}}", "{{1e5}}")
    write(BOWL, *names, ("at_most = 1.5", "at_most = 1.5\nat_least = -3"))
    snowpac("run")
    header, *rows = csv.reader(io.StringIO(snowpac("show", "--format", "csv")[1]))
    assert header[:8] == ["evaluation", "'=1+1", "'1e5", "cost", "cost_error", "load", "load_error", "load_2"]
    assert [[float(cell) for cell in row[1:3]] for row in rows] == [e.x.tolist() for e in load("study.jsonl").history]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_evaluations", "max_evalutions", "Did you mean 'max_evaluations'"),
        ("[variables]", "[varaibles]", "Did you mean 'variables'"),
        ("minimize", "minimise", "Did you mean 'minimize'"),
        ("lower = -2, upper = 2 }\nb", "lowr = -2 }\nb", "the variable 'a' has no key 'lowr'. Did you mean 'lower'"),
        ("seed = 0", "timeout = 5", "It belongs under [simulator]"),
        ("seed = 0", "seed = 0\nSeed = 1", "twice"),
        ("at_most = 1.5", "", "needs at_most"),
        ("at_most = 1.5", "at_most = 1,500", "may mean 1.5 or 1500"),
        ("at_most = 1.5", 'at_most = 1\nmeasure = "quantil(0.9)"', "Did you mean 'quantile'"),
        ("= 8", "= 1.000", "a thousand times that"),
        ("= 8", "= 20000", "at most 10,000"),
        ("= 8", "= true", "must be a number"),
        ("start = 0.5", "start = 5", "outside its bounds"),
        ('"cost"', "cost", 'Text needs "quotes"'),
        ('"cost"', "“cost”", "straight quotes"),
        ("{{a}}", "{{aa}}", "{{aa}} is no variable. Did you mean 'a'"),
        ("{{a}}", "{a}", "would never get 'a'"),
        ("{{seed}}", "{seed}", "double braces"),
        ("{{a}}", "{{a:F10.3}}", "unknown format"),
        ('"sh"', '"no-such-solver"', "nor on the PATH"),
        ('"sh", ', "", "not executable"),
        ('"sim.sh"', '"sim.sh", ">", "out"', "without a shell"),
        ('"sim.sh"', '"C:\\temp\\new"', "control character"),
        ("[simulator]", '[simulator]\noutput = "../shared.txt"', "inside the call's own folder"),
        ("[simulator]", '[simulator]\ntemplate = "gone"', "there is no"),
        ("[simulator]", '[simulator]\ncolumns = ["cost", "lod"]', "Did you mean 'lod'"),
        ("[simulator]", "[simulator]\nexact = true", "n_samples has no effect"),
        ('solver = "slsqp"', 'surrogate = "interpolation"', "needs the surrogate Regression"),
        ("seed = 0", 'workers = 2\ndask = "tcp://127.0.0.1:1"', "not both"),
    ],
)
def test_a_faulty_study_is_refused_before_any_call(snowpac, old, new, message):
    write(BOWL, (old, new))
    for command in "check", "run":
        code, said = snowpac(command)
        assert code == 2
        assert message in said
    assert sorted(os.listdir()) == ["sim.sh", "study.toml"]


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: f"# Träger, 20 °C\n{text}".encode("cp1252"),
        lambda text: text.replace("0.5", "0,5").replace("1.5", "0.15D+01").encode(),
        lambda text: text.replace("0.5", ".5").replace("1.5", '"1,5"').replace(" = 8", "\u00a0=\u00a08").encode(),
        lambda text: text.replace("[run]", "[Run]").replace("max_evaluations", "Max-Evaluations").encode(),
    ],
)
def test_a_study_is_read_as_people_save_it(save):
    write()
    Path("study.toml").write_bytes(save(STUDY))
    keywords = read_study(Path("study.toml")).keywords
    assert (keywords["x0"], keywords["constraints"][0].bound, keywords["max_evaluations"]) == ((0.5, 0), 1.5, 8)


def test_a_folder_stands_for_its_study(snowpac, folder):
    write(BOWL, ("max_evaluations = 8", "max_evaluations = 2"))
    assert [snowpac(command, str(folder))[0] for command in ("check", "run", "show")] == [0, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_that_reaches_the_simulator_first_leaves_no_failure(snowpac, folder, workers):
    script = f"if [ -e ../../hang ]; then echo $$ >> ../../pids; exec sleep 600; fi\n{BOWL}"
    write(script, ("= 8", "= 2"), simulator='on_error = "continue"', run=f"workers = {workers}")
    Path("hang").touch()
    with start_run() as run:
        wait_until(lambda: lines("pids"))
        os.kill(int(lines("pids")[0]), signal.SIGTERM)
        time.sleep(0.1)
        run.terminate()
        assert run.wait(60) == 130
    Path("hang").unlink()
    snowpac("run")
    assert (load("study.jsonl").nfev, load("study.jsonl").n_failures) == (2, 0)
