from pathlib import Path

STUDY = """\
[simulator]
command = ["sh", "sim.sh"]
template = "deck.template"
exact = true
[variables]
a = { start = 0.5, lower = -2, upper = 2 }
[objective]
minimize = "cost"
[parts]
solver = "slsqp"
[run]
max_evaluations = 3
seed = 0
"""


def save(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, "utf-8")


def edit(old, new, name="study.toml"):
    text = Path(name).read_text("utf-8")
    assert old in text
    Path(name).write_text(text.replace(old, new, 1), "utf-8")


def write(*changes, simulator="", more="", script="cat", deck="cost = {{a^2}}\n"):
    """By default the program prints its input."""
    study = STUDY.replace("[variables]", f"{simulator}\n[variables]") + more
    save({"study.toml": study, "sim.sh": script, "deck.template": deck})
    for change in changes:
        edit(*change)


def call_folder():
    (folder,) = Path("study.calls").iterdir()
    return folder
