from pathlib import Path

import pytest

import snowpac as sp
from snowpac.study.study import read_study
from tests.study.studies import call_folder, edit, save, write

SAMPLED = "exact = true", ""


def test_outputs_come_from_several_files_and_formulas(snowpac):
    outputs = """[outputs]
    cost = "abs(vy) + peak * a + mass"
    vy = { file = "out/u.dat", label = "U2" }
    peak = { pattern = 'PEAK.*?(\\S+) MPA', occurrence = "last" }
    unused = { file = "r.json", key = "r.f" }"""
    script = """mkdir out; echo 'U1 3 U2 -4' > out/u.dat; echo '{"r": {"f": 9}}' > r.json; cat"""
    write(more=outputs, script=script, deck="PEAK 1 MPA\nPEAK AT 7: 10 MPA\nmass = 100")
    code, said = snowpac("check")
    shown = " ".join(said.split())
    assert code == 0
    assert "vy -4 out/u.dat, line 1, 'U1 3 U2 -4'" in shown
    assert "peak 10 stdout.txt, line 2, 'PEAK AT 7: 10 MPA', the last of 2" in shown
    assert "mass 100 stdout.txt, line 3, 'mass = 100'" in shown
    assert "unused 9 r.json" in shown and "cost 109 computed as" in shown
    edit("> r.json", "", "sim.sh")
    assert snowpac("run")[0] == 0
    assert sp.load("study.jsonl").history[0].values.tolist() == [109]


def test_a_unit_that_changes_between_calls_is_refused_also_on_a_resume(snowpac):
    write(script="""read a; [ "$a" = 0.5 ] && echo 'cost = 950 ps' || echo 'cost = 1.2 ns'""", deck="{{a}}\n")
    for _ in range(2):
        code, said = snowpac("run")
        assert (code, "ps in an earlier call for 'cost', and ns in stdout.txt, line 1" in said) == (4, True)
    edit("[run]", '[outputs]\ncost = { label = "cost", unit = "ns" }\n[run]')
    Path("study.jsonl").unlink()
    assert snowpac("run")[0] == 0
    assert [e.values[0] for e in sp.load("study.jsonl").history[:2]] == pytest.approx([0.95, 1.2])


def test_templates_and_copies_keep_their_folders(snowpac):
    save({"mesh/beam.msh": "m", "0/U.template": "{{-a}}", "0/p": "p", "../far/steel": "s"})
    simulator = """copy = ['mesh\\beam.msh', "0", "../far/steel"]"""
    write(('"deck.template"', '["deck.template", "0/U.template"]'), simulator=simulator)
    assert snowpac("check")[0] == 0
    names = "mesh/beam.msh", "beam.msh", "0/U", "0/p", "steel", "deck"
    assert [(call_folder() / name).read_text() for name in names] == ["m", "m", "-0.5", "p", "s", "cost = 0.25\n"]


def test_a_single_template_in_a_folder_is_also_found_without_it(snowpac):
    save({"decks/case.template": "cost = {{a}}"})
    write(("deck.template", "decks/case.template"), script="cmp case decks/case && cat case")
    assert snowpac("check")[0] == 0


def test_a_backslash_in_a_command_is_kept(snowpac):
    save({"data/mesh.dat": "m"})
    command = r"""'sh sim.sh data\mesh.dat a\b two\ words "c\d"'"""
    write(('["sh", "sim.sh"]', command), script="""cat "$1" > seen; shift; printf '|%s' "$@" >> seen; cat""")
    assert snowpac("check")[0] == 0
    assert (call_folder() / "seen").read_text() == r"m|a\b|two words|c\d"


def test_text_from_a_word_processor_is_read_as_meant(snowpac):
    write(('["sh", "sim.sh"]', '"sh\u00a0sim.sh"'), deck="cost = {{3 \u2013 a}}")
    assert "cost = 2.5" in snowpac("check")[1]


def test_what_people_type_is_read_as_meant():
    limits = """[[constraints]]
    output = "cost"
    measure = "chance(threshold=1)"
    at_most = 5 %  # of all
    [[constraints]]
    output = "cost"
    measure = "quantile(99.9 %)"
    at_most = 1"""
    names = ("a = {", "wall thickness = {"), ("[objective]", "[variables.größe 2]\nstart = 1\n[objective]")
    more, deck = f"confidence = 90%\nbatch size = 2\n{limits}", "{{wall thickness * größe 2}}"
    write(SAMPLED, *names, simulator="timeout = 1,5 min", more=more, deck=deck)
    study = read_study(Path("study.toml"))
    assert (study.program.variables, study.program.timeout) == (("wall thickness", "größe 2"), 90)
    assert (study.keywords["confidence"], study.keywords["batch_size"]) == (0.9, 2)
    assert study.keywords["constraints"] == [sp.Chance(threshold=1) <= 0.05, sp.Quantile(0.999) <= 1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"more": '[[constraints]]\noutput = "cost"\nat_most = 250 MPa'}, "at_most has the unit 'MPa'"),
        ({"more": '[[constraints]]\noutput = "cost"\nat_most = 2.5e2N/mm²'}, "at_most has the unit 'N/mm²'"),
        ({"more": '[[constraints]]\noutput = "cost"\nat_most = 5 %'}, "Write 5 or 0.05"),
        ({"simulator": "timeout = 5 kg"}, "a time in s, min"),
        ({"simulator": 'copy = "."'}, "own folder"),
        ({"simulator": 'input = ["a", "b"]'}, "1 template(s) and 2 input(s)"),
        ({"deck": "{{a*2:d}}"}, "no whole number. Write round(...) around it. It is so near a bound of 'a'"),
        ({"more": "[outputs]\ncost = { pattern = '(' }"}, "no regular expression"),
        ({"more": "[outputs]\ncost = { pattern = '(a)(b)' }"}, "2 groups"),
        ({"more": '[outputs]\ncost = { pattern = "(\\S+)" }'}, "'single quotes'"),
        ({"more": "[outputs]\ncost = { pattern = 'a', label = 'b' }"}, "found pattern and label"),
        ({"more": "[outputs]\ncost = { lable = 'b' }"}, "Did you mean 'label'"),
        ({"more": "[outputs]\nCost = { label = 'b' }"}, "Spell them alike"),
        ({"more": "[outputs]\nCOST = 'a^2'"}, "Spell them alike"),
        ({"more": "[outputs]\n'cost.' = { label = 'b' }"}, "Spell them alike"),
        ({"more": "[outputs]\ncost = { position = 2 }"}, "position needs a label"),
        ({"more": "[outputs]\ncost = { label = 'b', position = 0 }"}, "position must be"),
        ({"more": "[outputs]\ncost = { label = 'b', occurrence = 'max' }"}, "'largest'"),
        ({"more": "[outputs]\ncost = { label = 'b', file = '../x' }"}, "inside the call's own folder"),
        ({"more": "[outputs]\ncost = 'abs(cost)'"}, "computes 'cost' from 'cost'"),
        ({"more": "[outputs]\ncost = 'open(a)'"}, "no function 'open'"),
    ],
)
@pytest.mark.parametrize("command", ["run", "check"])
def test_a_mistake_is_named_before_any_call(snowpac, command, settings, message):
    write(**settings)
    code, said = snowpac(command)
    assert (code, Path("study.calls").exists()) == (2, False)
    assert message in said


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"cost"', '"cost"\nmeasure = "mean_std(1,5)"', "Write mean_std(1.5) or mean_std(1, 5)"),
        ("[run]", "[outputs]\ncost = { label = 'b', occurrence = 'last' }\n[run]", "samples_per_call = 1"),
        ('["sh", "sim.sh"]', '"sh sim.sh data\\new.dat"', "line break"),
    ],
)
def test_what_could_mean_two_things_is_refused(snowpac, old, new, message):
    save({"data/new.dat": ""})
    write(SAMPLED, (old, new))
    assert message in snowpac("run")[1]
